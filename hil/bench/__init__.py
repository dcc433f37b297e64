"""The rack as a suite sees it: instrument roles, a powered board and its safety checks."""
