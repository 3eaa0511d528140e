"""Everything that the engine reads and writes.

L is layers, G groups, V profiles, B bands, C cohorts, S stages, and P programmes. "Cumulative" is along the last axis.
"""

import numpy as np

from abm.compiler import Bundle, array, setting, single
from abm.engine import records


class World(Bundle):
    """One replicate's state, and the rules of the current epoch, which replicates share."""

    # What the scenario uses
    aged = setting(bool)
    has_curves = setting(bool)
    has_history = setting(bool)
    has_spans = setting(bool)
    has_diary = setting(bool)
    has_care_by_age = setting(bool)
    has_profiles = setting(bool)
    has_first_act = setting(bool)
    has_caps = setting(bool)
    by_popularity = setting(bool)
    has_dissolution_factor = setting(bool)
    has_dissolution_by_age = setting(bool)
    has_risk_curves = setting(bool)  # by age or by time since infection
    has_age_table = setting(bool)
    has_overlaps = setting(bool)  # of partnerships
    has_cohorts = setting(bool)
    has_experience = setting(bool)
    logging = setting(bool)
    experience_stride = setting(int)  # the number of bands if any layer reads experience, or else 0

    # People and partnerships
    state = single(records.STATE)
    people = array(records.PERSON, strided=True)
    seats = array(np.uint32, 2, strided=True)  # (people, 1 + L). This and the next two lie in the rows of `people`
    ages = array(records.AGE, strided=True)
    experience = array(np.uint32, strided=True)  # partners so far, if `has_experience`
    histories = array(records.HISTORY)
    last_in_line = array(np.int64)  # (marks,)
    pairs = array(records.PAIR, strided=True)
    older_links = array(np.int32, 2, strided=True)  # (pairs, 2) each partner's next one, if `has_overlaps`
    spans = array(records.SPAN)
    diary = array(records.APPOINTMENT)
    traces = array(records.TRACE)
    encounters = array(records.ENCOUNTER)
    children = array(records.CHILD)

    # Rosters. Each has a stretch of `members` long enough for all who could ever be in it
    rosters = array(records.ROSTER)
    members = array(np.uint32)
    pools = array(records.POOL)
    cohorts = array(records.COHORT, 2)  # (pools, C)
    spare_in_cohorts = array(np.int64)  # (C,) as the next
    spare_places = array(np.int64)  # (G,) how many more can join before the group's own rosters must grow

    # What is recorded
    census = array(records.CENSUS, 3)  # (experience and band, kinds, statuses)
    counts = array(records.COUNTS, 2)  # (B, kinds)
    formed = array(np.int64)  # (L, G, G) laid flat, where people are classed by group alone
    tallies = array(records.TALLY)  # the same for finer classes
    in_progress = array(np.int64)  # (lasting layers, G, G) laid flat
    totals = array(records.TOTALS)  # (L,)
    log = array(records.LOG_ROW)

    # Working space
    channels = array(np.float64)  # where each channel starts in the total rate, padded with infinity
    cohort_rates = array(np.float64, 3)  # (L, 1 + C, C) cumulative: see `nearby`
    proposals = array(records.PROPOSAL, 2)  # (L, AHEAD) a circular queue
    proposals_made = array(np.int64)  # (L,)
    shares = array(np.float64, 2)  # (L, G) the weight of each group in its layer's meetings
    pull = array(np.float64, 2)  # (L, G) phi times `shares`
    scales = array(np.float64, 2)  # (L, G) the last scaling of a connected layer
    flows = array(np.float64, 3)  # (L, G, G) for connected layers
    vectors = array(np.float64, 2)
    matrices = array(np.float64, 3)
    rule_inputs = array(np.float64)
    seed_stages = array(np.float64, 2)  # (G, S) cumulative, for those infected from outside; 0 for other groups

    # Rules
    rules = single(records.RULES)
    groups = array(records.GROUP)
    kinds = array(records.KIND)
    transitions = array(np.float64, 2)  # (kinds, S) cumulative
    first_stages = array(np.float64, 3)  # (G, S, S) by the group infected and the infector's stage; cumulative
    moves = array(np.float64, 2)  # (G, G) cumulative
    entries = array(np.float64, 2)  # (1, G) cumulative
    recruits = array(np.float64, 2)  # (G, G) cumulative
    first_profiles = array(np.float64, 2)  # (G, V) cumulative
    routines = array(records.ROUTINE, 2)  # (kinds, routines)
    routine_bounds = array(np.float64, 2)  # (kinds, 1 + routines) cumulative, from 0
    clinics = array(records.CLINIC, 2)  # (P, G)
    treats = array(np.float64, 2)  # (P G S, S) cumulative
    layers = array(records.LAYER)
    offers = array(records.OFFER, 3)  # (kinds, statuses, L)
    seekers = array(records.SEEKERS, 2)  # (L, G)
    couples = array(records.COUPLE, 3)  # (L, G, G)
    dissolution = array(np.float64)  # (L, G, G) laid flat; 0 in the layers that have the next instead
    timed_dissolution = array(np.float64)  # the same, where a hazard by the partnership's age multiplies it
    hazard_ages = array(np.float64, 2)  # (L, pieces) where each straight piece of that begins, padded with infinity
    hazard_areas = array(np.float64, 2)  # (L, pieces) its integral up to there
    hazard_lines = array(records.LINE, 2)  # (L, pieces) from there on
    table_ends = array(np.float64, 2)  # (L, classes) where the classes of a table by age end; the last never does
    table_chances = array(np.float64, 3)  # (L, classes, classes) its W as a share of the layer's boost
    pair_rosters = array(np.int16, 3)  # (lasting layers, kinds, kinds)
    least_dissolution = array(np.float64)  # (timed rosters,) of the partnerships that can be in each
    marks = array(np.float64)  # the ages at which a band or a piece of an activity curve begins, and the leaving age
    mark_bands = array(np.uint8)
    mark_bends = array(np.bool_)  # whether any activity curve has a corner there
    lines = array(records.LINE, 3)  # (L, G, marks)
    nearness = array(np.float64, 3)  # (L, C, C) by the two cohorts, youngest first: see `nearby`
    knots = array(np.float64, 2)  # (curves, knots), padded with infinity
    heights = array(np.float64, 3)  # (curves, G, knots)
