"""The findings of any saved results."""

from compare.reports.study_findings import study_findings
from compare.reports.sweep_findings import sweep_findings
from compare.reports.wording import Finding
from pairmix.storage import Results


def findings(results: Results) -> list[Finding]:
    """What the results say, as questions with answers in plain words."""
    if results.scenario is None:
        return [Finding("What can the table tell?", " ".join(results.summary["notes"]))]
    return sweep_findings(results) if "sweep" in results.tables else study_findings(results, results.scenario)
