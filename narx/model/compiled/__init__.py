"""Terms as arrays, the one compiled recursion, and its derivatives."""
