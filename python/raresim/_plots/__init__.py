"""Pictures. Importing this needs matplotlib; pyplot and its global state are never touched."""

from raresim._util.optional import require

require("matplotlib", "a picture")
