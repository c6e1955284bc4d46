"""The warning that studies give."""


class StudyNotice(UserWarning):
    """A table lacks some of its study's runs, or a stored file was damaged."""
