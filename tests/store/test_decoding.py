import pytest

from optarena.store.decoding import decode

UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]


@pytest.mark.parametrize("encoding", UNICODE)
@pytest.mark.parametrize("text", ["t,σ,Δp,f\nMüller,p,0,0.5\n", '\x1b[32m✓\x1b[0m {"µ": 2}', "x² = 1\n日本 = 2\n", ""])
def test_unicode_is_never_taken_for_a_code_page(text, encoding):
    assert decode(text.encode(encoding)) == text


@pytest.mark.parametrize("text", ["€", "é;p\r\n", "# coding: utf-8\nGröße in °C"])
def test_windows_1252(text):
    assert decode(text.encode("cp1252")) == text


def test_another_code_page_keeps_its_ascii():
    assert decode("# 日本語、あ\nt = 1\n".encode("shift_jis")).endswith("\nt = 1\n")
