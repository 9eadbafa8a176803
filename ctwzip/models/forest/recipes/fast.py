"""The recipes of the fast level: 8 lanes, and a matcher that is quick to be sure.

Archives depend on every value here.
Better recipes travel in the archive: see `planning/stock`.
"""

from ctwzip.models.forest.recipe import Kind, Rates, Recipe

RECIPES = {
    Kind.PROSE: Recipe.parse(
        trees=(
            "zero > b1 > b2 > b3 > b4",
            "word > word1",
            "kinds:ffffff",
        ),
        selectors=("node kinds", "match order"),
        matches=(5,),
        rates=Rates(
            first_weight=0.11,
            mixing=0.0005,
            haste=11.0,
            settling=0.0004,
            patience=0.02,
            prior=0.1,
            sure=0.45,
        ),
    ),
    Kind.SOURCE: Recipe.parse(
        trees=(
            "word word1 kinds:ff",
            "zero > b1 > b2 > b3",
            "kinds last:e0e0",
            "word",
            "marks:ff kinds:fff",
        ),
        selectors=("node kinds", "kinds trust"),
        matches=(5,),
        rates=Rates(
            first_weight=0.11,
            mixing=0.0005,
            haste=11.0,
            settling=0.0004,
            patience=0.001,
            prior=0.1,
            sure=0.85,
        ),
    ),
    Kind.TABLE: Recipe.parse(
        trees=(
            "b1 > b2",
            "kinds:fff marks:ffff heads:ffff",
            "word",
            "field text > text1",
            "same_field:ff agreed:5 field > b4 kinds:ff same_field",
        ),
        selectors=("node trust", "field kinds"),
        matches=(5,),
        rates=Rates(
            first_weight=0.11,
            mixing=0.0008,
            haste=11.0,
            settling=0.00025,
            patience=0.001,
            prior=0.1,
            sure=0.95,
        ),
    ),
    Kind.BINARY: Recipe.parse(
        trees=(
            "b4 expected echoes:ffff",
            "echoes:ff last:e0e0e0e0 countdown",
            "expected last:f0f0f0",
            "b2",
            "zero > b1 > b2 > b3",
        ),
        selectors=("node kinds", "order trust"),
        matches=(4,),
        rates=Rates(
            first_weight=0.11,
            mixing=0.0008,
            haste=7.0,
            settling=0.00025,
            patience=0.02,
            prior=0.26,
            sure=0.45,
        ),
    ),
    Kind.X86: Recipe.parse(
        trees=(
            "last:f0 b2",
            "part > b1 > b2",
            "part op op1",
            "op",
            "op1:ff00 op2 last:f0",
            "b2 b3",
        ),
        selectors=("node part", "part depth"),
        matches=(4,),
        rates=Rates(
            first_weight=0.11,
            mixing=0.0005,
            haste=11.0,
            settling=0.00025,
            patience=0.02,
            prior=0.26,
            sure=0.45,
        ),
    ),
    Kind.RECORDS: Recipe.parse(
        trees=(
            "b1 > b2 b5",
            "phase > up:ff",
            "up:ff b1 > slopes:ff > up:ff000000 b2",
            "slopes:ff00 expected",
        ),
        selectors=("match depth", "order trust"),
        matches=(5,),
        rates=Rates(
            first_weight=0.11,
            mixing=0.0013,
            haste=7.0,
            settling=0.00025,
            patience=0.001,
            prior=0.26,
            sure=0.95,
        ),
    ),
    Kind.BITMAP: Recipe.parse(
        trees=(
            "row2:f row1:40 row4:808",
            "row0:3 row1:1c0 > row0:4 row1:220 row2:80 > row0:8 row2:140"
            " > row1:410 row2:220 row3:80 > row3:140 > row1:808 row2:410 row4:80"
            " > row0:c0 row3:220 row4:140",
        ),
        selectors=("node row0", "last trust"),
        matches=(32,),
        rates=Rates(
            first_weight=0.069,
            mixing=0.0008,
            haste=0.69,
            settling=0.00025,
            patience=0.001,
            prior=0.42,
            sure=1,
        ),
    ),
    Kind.SAMPLES: Recipe.parse(
        trees=(
            "loudness:1ff0000 > loudness:f8 > loudness:f800 > loudness:6",
            "residuals:1 > residuals:f1",
            "loudness:1ff0000 residuals:f1 > residuals:f100",
        ),
        selectors=("node depth", "order others"),
        matches=(8,),
        rates=Rates(
            first_weight=0.043,
            mixing=0.00031,
            haste=7.0,
            settling=0.00025,
            patience=0.001,
            prior=1.1,
            sure=0.95,
        ),
    ),
    Kind.DNA: Recipe.parse(
        trees=(
            "line_end bases:f > bases:f0 > bases:f00 > bases:3f000 > bases:3c0000 > bases:3c00000",
            "bases:300000 bases:3",
            "b1 b2 line_end",
        ),
        selectors=("node line_end", "order trust"),
        matches=(17,),
        rates=Rates(
            first_weight=0.11,
            mixing=0.0005,
            haste=18.0,
            settling=0.00016,
            patience=0.001,
            prior=0.26,
            sure=0.95,
        ),
    ),
}
