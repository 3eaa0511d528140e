"""How far the individuals and the equations agree: studies, sweeps, networks, figures and the report."""

from compare.calibration import Calibration, Projection, Sensitivity, calibrate, project, sensitivity
from compare.networks import Network, read_partnerships, survey, survey_sizes, transmission_tree
from compare.plots.ages import plot_age_gap, plot_prevalence_by_age, plot_pyramid
from compare.plots.graphs import plot_graph
from compare.plots.matrices import plot_p, plot_phi
from compare.plots.network import plot_activity, plot_network, plot_survey_sizes
from compare.plots.outcomes import plot_arms, plot_strains
from compare.plots.sweeps import plot_figure1, plot_sweep
from compare.plots.trajectories import plot_gaps, plot_trajectories
from compare.reports import findings, report
from compare.studies import Study, Sweep, infections_averted, study, sweep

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
    "plot_figure1",
    "plot_gaps",
    "plot_graph",
    "plot_network",
    "plot_p",
    "plot_phi",
    "plot_prevalence_by_age",
    "plot_pyramid",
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
