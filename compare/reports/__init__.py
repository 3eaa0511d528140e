"""The report: findings in plain words, figures and provenance, all from saved results alone."""

from compare.reports.contents import findings
from compare.reports.page import draw_report, findings_html, report

__all__ = ["draw_report", "findings", "findings_html", "report"]
