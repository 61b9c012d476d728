"""CP-SAT as an engine, for models on which learning clauses wins."""
