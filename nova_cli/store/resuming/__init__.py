"""Which stored trials a run can reuse, and how its folder is rearranged to do so."""
