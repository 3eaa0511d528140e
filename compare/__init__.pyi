from .calibration import Calibration, Projection, Sensitivity, calibrate, project, sensitivity
from .networks import Network, read_partnerships, survey, survey_sizes, transmission_tree
from .plots.ages import plot_age_gap, plot_prevalence_by_age, plot_pyramid
from .plots.graphs import plot_graph
from .plots.matrices import plot_p, plot_phi
from .plots.network import plot_activity, plot_network, plot_survey_sizes
from .plots.outcomes import plot_arms, plot_changes, plot_stages, plot_strains
from .plots.partners import plot_partners
from .plots.sweeps import plot_figure1, plot_sweep
from .plots.trajectories import plot_gaps, plot_trajectories
from .reports import findings, report
from .studies import Study, Sweep, infections_averted, study, sweep

__all__ = [
    "Calibration",
    "Network",
    "Projection",
    "Sensitivity",
    "Study",
    "Sweep",
    "calibrate",
    "findings",
    "infections_averted",
    "plot_activity",
    "plot_age_gap",
    "plot_arms",
    "plot_changes",
    "plot_figure1",
    "plot_gaps",
    "plot_graph",
    "plot_network",
    "plot_p",
    "plot_partners",
    "plot_phi",
    "plot_prevalence_by_age",
    "plot_pyramid",
    "plot_stages",
    "plot_strains",
    "plot_survey_sizes",
    "plot_sweep",
    "plot_trajectories",
    "project",
    "read_partnerships",
    "report",
    "sensitivity",
    "study",
    "survey",
    "survey_sizes",
    "sweep",
    "transmission_tree",
]
