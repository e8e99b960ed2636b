"""The constants of the splitting methods and of their pilots."""

from dataclasses import dataclass

from raresim._util.tuning_sources import Derived, Limit, Measured


@dataclass(frozen=True)
class Tuning:
    """Those that are measured were chosen by `benches/splitting.py`."""

    successes: Derived[int] = 256
    """At each level of a pilot. They give its chance to about 6%."""
    aim: Measured[float] = 1 / 7
    """The chance of climbing that thresholds are spaced for. Closer ones take fewer events, but
    each costs more: a change of level is a branch that the processor cannot foresee, and often a
    copy."""
    level_patience: Limit[int] = 2**25
    pilot_budget: Limit[int] = 2**30
    quantile_runs: Measured[int] = 256
    quantile_run_length: Measured[int] = 1000
    far_short: Measured[float] = 0.02
    """A pilot that finds less than this share of what is known to be there has missed the most."""
    probe_windows: Measured[int] = 16
    probe_events: Limit[int] = 2**24
    least_factor: Measured[float] = 1.3
    """A threshold that deserves less is left out, and its share is carried to the next."""
    fine_aim: Measured[float] = 0.25
    """The spacing of the levels among which thresholds are picked to suit a given factor."""
    batch_events: Measured[int] = 20_000
    sample_limit: Limit[int] = 2**25
    off_course: Limit[int] = 30
    """A level that is entered this many times too often, or too seldom, calls for a new plan."""
    crowded: Limit[int] = 10_000
    """The same for factors that the user gave, beside the entries into the lowest level."""
    starved_events: Limit[int] = 2**25
    most_pilot_events: Measured[float] = 6e6
    most_pilot_growth: Measured[int] = 16
    inherited_luck: Measured[float] = 0.5
    """An importance that is a formula misses some of what makes a state good. That luck lasts over
    many levels, and only more trials from below average it out. So the higher levels get fewer."""
    population_variance: Measured[float] = 0.5
    """The relative variance of one sample to aim for. More would make its law very skew."""
    least_survivors: Measured[int] = 8
    population_bytes: Limit[int] = 64 << 20
    most_trials: Limit[int] = 10**9
    search_bytes: Limit[int] = 40 << 20
    """The largest chain to search. With its table and its predecessors it takes thrice as much."""
    module_states: Limit[int] = 4096
    module_outcomes: Limit[int] = 64
    correction_shares: Measured[tuple[float, ...]] = (1.0, 1.0, 0.7, 0.5, 0.4, 0.3)
    """The share of each round's correction that is made. The last rounds average out the noise."""
    most_features: Limit[int] = 300
    most_coded_features: Measured[int] = 40
    few_values: Measured[int] = 8
    """A variable with no more values than this may be a code, so each value gets its own weight."""
    training_states: Measured[int] = 12_000
    training_entries: Measured[tuple[int, ...]] = (300, 2_000)
    """The least and the most states kept at one level."""
    training_depth: Measured[int] = 2
    training_events: Measured[float] = 1e7
    ancestor_credit: Measured[float] = 0.85
    """How much of a descendant's luck is put down to its ancestor one level below."""
    family_levels: Measured[int] = 4
    least_correction: Measured[float] = 0.2
    """A correction whose spread within a level is less than this, in log worth, is not worth
    making. Errors add up over the levels, so many levels are given a smaller margin."""
    many_levels: Measured[int] = 6
    largest_correction: Measured[float] = 0.8
    """The most spread that one correction may have. A pilot on a poor importance is itself poor,
    and a weight that is too large leads the next pilot up the wrong variable."""
    time_parts: Measured[int] = 64


TUNING = Tuning()
