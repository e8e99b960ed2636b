"""The constants by which the long run is planned."""

from dataclasses import dataclass

from raresim._util.tuning_sources import Derived, Limit, Measured


@dataclass(frozen=True)
class Tuning:
    """Those that are measured were chosen by `benches/automatic.py`."""

    regeneration_paths: Measured[int] = 8
    regeneration_events: Measured[tuple[int, ...]] = (2**10, 2**13, 2**16, 2**19)
    surveys_with_clocks: Measured[int] = 2
    """Longer cycles than these find are no better than windows."""
    timed_cycles: Measured[int] = 256
    most_visited_states: Measured[int] = 16
    returns: Measured[int] = 8
    """How often every surveyed path must come back to a state for cycles to start there."""
    drift_paths: Measured[int] = 64
    drift_events: Limit[int] = 2**21
    drift_score: Derived[float] = 3.5
    solved_states: Measured[int] = 2_000
    """A chain up to this size is solved to check a long-run estimate, and is not explored."""
    warm_up_spans: Measured[int] = 4
    window_warm_ups: Measured[int] = 8
    window_warm_ups_with_clocks: Measured[int] = 2
    forgotten: Derived[float] = 1e-3
    """What may be left of the start when a window begins. Most of it comes far later."""
    phase_events: Limit[int] = 2**17
    timetable_rounds: Limit[int] = 1000
    """Two timetables are taken to repeat together within this many rounds."""
    warm_up_events: Limit[float] = 1e8
    exploration_paths: Measured[int] = 12
    exploration_events: Measured[tuple[int, ...]] = (64, 1024)
    """An exploration path reports a state after each of these numbers of events."""
    first_patience: Measured[int] = 2**12
    last_patience: Limit[int] = 2**21
    """The events that a path gets to come back in: at first, and at most."""
    usual_paths: Measured[int] = 16
    """A path is long once it takes the events of this many usual ones."""
    most_weighed: Limit[int] = 3
    search_events: Limit[float] = 2e7
    sightings: Derived[int] = 30
    """How often cycles must meet an excursion for their variance to reflect it."""
    sighting_events: Limit[float] = 2e8
    long_excursion: Measured[int] = 10
    """A long excursion lasts this many cycles, or waits for a change within it."""
    searchable_states: Measured[int] = 1_000


TUNING = Tuning()
