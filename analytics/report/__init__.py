"""The morning report: the result views of one night, as one HTML page."""

from analytics.report.build import ReportSummary, keep_report, write_report

__all__ = ["ReportSummary", "keep_report", "write_report"]
