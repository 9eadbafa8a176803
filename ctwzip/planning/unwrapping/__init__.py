"""Find the wrappers in a block, take them off, and keep the result if it is the smaller.

    cutting -> finding (sifting, signs, openers) -> shelving (habits) -> choosing

Data with no wrapper loads no kernel here but that of `sifting`.
"""
