"""Find the wrappers in a block, take them off, and keep the result if it is the smaller.

    cutting -> finding (signs, openers) -> shelving (habits) -> choosing

Data with no wrapper meets only `cutting`, `finding` and `signs`, which load no kernel.
"""
