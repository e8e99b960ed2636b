"""The expression language that the textual formats share."""
