"""A study's folder: a manifest and Parquet parts. docs/storage.md describes the format."""

from rhorule.analysis.studies.notices import StudyNotice
from rhorule.analysis.studies.storage.reading import load, load_series

__all__ = ["StudyNotice", "load", "load_series"]
