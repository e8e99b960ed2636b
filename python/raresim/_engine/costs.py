"""What other work costs, in simulated events. These are rough timings beside crude sampling.

Work is counted and never timed, so that a seed decides every choice. The core counts its own
operations in `rust/core/src/runtime/work_meter.rs`.
"""

SEARCHED_MOVE = 6
SEARCHED_BYTE = 0.25
EVALUATED_RATE = 0.25
REDRAWN_CLOCK = 1 / 3
MODULE_SEARCH = 20_000
TRAINING_STATE = 100
SCORED_EVENT = 2
SCORED_TRANSITION = 1 / 32
"""Cross-entropy looks at every transition in each event of its stages."""
SHORTEST_RUN = 120_000
"""What a stream of samples takes to size its batches and to pass two looks."""
