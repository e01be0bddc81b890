"""Proposes a pipeline's inputs from a user's files, for `lakeform new`. It uses the same reader as a run."""
