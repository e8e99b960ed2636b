"""The constants of failure biasing and of cross-entropy."""

from dataclasses import dataclass

from raresim._util.tuning_sources import Derived, Limit, Measured


@dataclass(frozen=True)
class Tuning:
    """Those that are measured were chosen by `benches/cross_entropy.py`."""

    survey_events: Measured[int] = 2_000
    survey_events_per_transition: Measured[int] = 40
    most_survey_events: Limit[int] = 30_000
    rare_choice: Measured[float] = 0.05
    """An immediate transition with less than this share of its rivals' weight needs help too."""
    fair_choice: Measured[float] = 0.25
    slow_failure: Measured[float] = 0.01
    """A transition this much slower than a typical repair is a failure, whatever it changes."""
    bias_pilot_events: Measured[tuple[int, ...]] = (80_000, 500_000, 4_000_000)
    clear_bias_samples: Measured[int] = 300
    nearly_best_bias: Measured[float] = 1.2
    light_tail: Derived[float] = 0.4
    """Weights have no variance from a tail shape of 0.5 on; biases safely below that come first."""
    failures_per_horizon: Measured[float] = 3.0
    behind_share: Measured[float] = 0.3
    largest_factor: Limit[float] = 1e250
    prior_paths: Measured[float] = 3.0
    disturbances: Measured[float] = 0.5
    """How often a useful path would fire by the floors alone, if all cells were at their floor."""
    least_factor: Measured[float] = 0.1
    """No rate falls below this share of the model's own, which bounds the ratio of one step."""
    short_path: Measured[float] = 10.0
    """On paths of more events than this that share falls in proportion, or it would derail them."""
    exploring_share: Measured[float] = 0.3
    first_events: Measured[int] = 16_000
    first_events_per_transition: Measured[int] = 400
    most_first_events: Limit[int] = 200_000
    most_work: Limit[int] = 50_000_000
    """All the stages together may cost this many crude events."""
    most_stages: Limit[int] = 60
    events_per_sample_limit: Limit[int] = 20_000
    pushes: Limit[int] = 8
    too_easy: Measured[float] = 0.4
    long_cycle: Measured[int] = 100
    easing: Measured[float] = 2.5
    least_push: Limit[float] = 0.005
    few_hits: Measured[int] = 100
    settled_samples: Measured[tuple[int, ...]] = (250, 2000)
    """The effective samples that the last stage needs, with few parameters and with many."""
    hits_per_parameter: Measured[int] = 3
    progress: Measured[float] = 1.5
    setback: Measured[float] = 3.0
    useless_variance: Limit[float] = 1e6
    settling_stages: Measured[int] = 8
    balancing_stages: Measured[int] = 3
    least_emphasis: Measured[float] = 1e3
    negligible_share: Measured[float] = 0.002
    """A share of the mean too small to be worth any variance."""
    lopsided: Measured[float] = 10.0
    starved: Measured[float] = 100.0
    notable_share: Measured[float] = 0.02
    sightings: Derived[int] = 100
    """Times the size of a notable share: the samples in which it is expected twice."""


TUNING = Tuning()
