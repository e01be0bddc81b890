"""Works out what a statement means, with ZetaSQL: the analyzer and reference evaluator that Google publishes."""
