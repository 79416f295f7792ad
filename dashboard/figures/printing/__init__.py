"""Any figure of Compare, laid out for paper. No figure is defined here: one that was drawn with a `PrintLook` is
taken apart into panels, restyled, and put together again at the stated width.
"""
