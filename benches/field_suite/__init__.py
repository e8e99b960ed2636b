"""Ordinary models of reliability, storage, telecom and biology, each with a known value.

Many values are known because parts are independent or alike, which an exact method may exploit.
In `coupled` and `inspections` no part is independent of the others.
"""

import json
from pathlib import Path

from . import coupled, inspections, networks, populations, queues, systems

CASES = {
    case.name: case
    for module in (queues, systems, coupled, inspections, populations, networks)
    for case in module.cases()
}
VALUES: dict[str, float] = json.loads(Path(__file__).with_name("values.json").read_text())
