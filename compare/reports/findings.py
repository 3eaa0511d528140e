"""The findings of any saved results."""

from compare.reports.study_findings import study_findings
from compare.reports.sweep_findings import sweep_findings
from compare.reports.uncertainty_findings import uncertainty_findings
from compare.reports.wording import OF_UNCERTAINTY, Finding
from pairmix.storage import Results


def findings(results: Results) -> list[Finding]:
    """What the results say, as questions with answers in plain words."""
    if results.scenario is None:
        return [Finding("What can the table tell?", " ".join(results.summary["notes"]))]
    if results.command in OF_UNCERTAINTY:
        return uncertainty_findings(results)
    return sweep_findings(results) if "sweep" in results.tables else study_findings(results, results.scenario)
