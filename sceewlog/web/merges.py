"""The live display's name for `sceewlog.reports.merges`."""

from sceewlog.reports.merges import heir_of, merge_in_force

__all__ = ["heir_of", "merge_in_force"]
