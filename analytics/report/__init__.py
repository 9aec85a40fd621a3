"""The morning report: the result views of one night, as one HTML page."""

from analytics.report.build import ReportSummary, write_report

__all__ = ["ReportSummary", "write_report"]
