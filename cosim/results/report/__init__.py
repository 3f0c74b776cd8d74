"""The self-contained HTML reports of a run and of a sweep."""
