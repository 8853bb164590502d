"""The recourse when jobs may wait. Its loops are compiled, so it is loaded only then."""
