"""Running a study again elsewhere: its package for a reviewer, and the check of its runs against a bundle."""
