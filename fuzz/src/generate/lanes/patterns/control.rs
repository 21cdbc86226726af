//! Loops whose iterations take different paths, or leave.

use super::{ALL, Pattern, REAL, WHOLE, body, own};

pub const SEARCHES: &[Pattern] = &[
    body(ALL, &["int at# = -1"], "if ($RARE) {\nat# = $I;\n$EXIT\n}"),
    body(
        ALL,
        &["bool found# = false", "$P value# = $START"],
        "if ($RARE && $I >= k) {
           found# = true;
           value# = $VALUE;
           $EXIT
         }",
    ),
    body(ALL, &[], "$Z[$I] = $O($VALUE);\nif ($RARE) $EXIT"),
    body(ALL, &["int count# = 0"], "if ($RARE) $EXIT\n$Z[$I] = $O($VALUE);\ncount#++;"),
    body(ALL, &["$P sum# = $START"], "if ($RARE) $EXIT\nsum# += $VALUE;"),
    body(ALL, &["$P sum# = 0", "int at# = 0"], "sum# += $X[$I];\nat# = $I;\nif (sum# > 90) $EXIT"),
    body(
        ALL,
        &["int why# = 0"],
        "if ($RARE) {
           why# = $I + 1;
           $EXIT
         }
         if ($Y[$I] == 2) {
           why# = -1 - $I;
           $EXIT
         }",
    ),
    body(ALL, &[], "if ($RARE) {\nmix($I);\ngoto done;\n}"),
    body(ALL, &["int at# = -1"], "if ($X[$I] $LESS $X[$J] && $X[$I] != $X[$J]) {\nat# = $I;\n$EXIT\n}"),
    body(WHOLE, &["$P sum# = 0"], "if ($Y[$I] == 0) $EXIT\nsum# += $X[$I] / $Y[$I];"),
    body(ALL, &["int at# = -1"], "if ($X[$U] > 1) {\nat# = $I;\n$EXIT\n}"),
];

pub const WHILE_LOOPS: &[Pattern] = &[
    own(ALL, &["int i# = 0"], "while (i# < $N && $X[$I] == $Y[$I]) i#++;"),
    own(ALL, &["int i# = k"], "while (i# < $N && !($RARE)) i#++;"),
    own(ALL, &["int i# = $N - 1"], "while (i# >= 0 && !($RARE)) i#--;"),
    own(ALL, &["int i# = 0"], "while (i# < $N && !($RARE)) {\n$Z[$I] = $O($VALUE);\ni#++;\n}"),
    own(ALL, &["int i# = 0"], "if ($N > 0) {\n$X[$N - 1] = $T(77);\nwhile ($X[$I] != 77) i#++;\n}"),
    own(ALL, &["int i# = 0"], "if ($N > 0 && hole < 0) $X[$N - 1] = $T(0);\nwhile (i# < 3 * $N && $X[$I] != 0) i#++;"),
    own(ALL, &["int i# = 0", "int left# = $N", "$P sum# = 0"], "while (left#-- > 0) {\nsum# += $VALUE;\ni#++;\n}"),
    own(ALL, &["int i# = 0"], "while (true) {\nif (i# >= $N) break;\nif ($RARE) break;\ni#++;\n}"),
    own(
        ALL,
        &["int i# = 0", "int runs# = 0"],
        "while (i# < $N) {
           while (i# < $N && !($RARE)) i#++;
           runs# = runs# * 3 + i#++;
         }",
    ),
];

pub const INNER_LOOPS: &[Pattern] = &[
    body(
        ALL,
        &[],
        "$P sum# = 0;
         for (int j# = 0; j# < (int($Y[$I]) & 7); j#++) sum# += $X[$I] + j#;
         $Z[$I] = $O(sum#);",
    ),
    body(
        REAL,
        &[],
        "$P z# = 0;
         int steps# = 0;
         while (steps# < 9 && z# * z# <= 4) {
           z# = z# * z# + $X[$I];
           steps#++;
         }
         $Z[$I] = $O(steps# + z#);",
    ),
    body(WHOLE, &["int total# = 0"], "for (int v# = int($X[$I]) & 255; v# != 0; v# >>>= 1) total#++;"),
    body(
        WHOLE,
        &[],
        "int a# = int($X[$I]) & 63, b# = int($Y[$I]) & 63;
         while (b# != 0) a#, b# = b#, a# % b#;
         $Z[$I] = $O(a#);",
    ),
    body(
        ALL,
        &[],
        "int low# = 0, high# = $M + 1;
         while (low# < high#) {
           int middle# = (low# + high#) / 2;
           if ($Y[middle#] $LESS $X[$I]) low# = middle# + 1;
           else high# = middle#;
         }
         $Z[$I] = $O(low#);",
    ),
    body(
        ALL,
        &["int total# = 0"],
        "int j# = 0;
         while (j# < min($D, 6) && $X[$J - j#] == $Y[$I + j#]) j#++;
         total# += j#;",
    ),
    body(
        ALL,
        &[],
        "$P sum# = 0;
         for (int j# = int($Y[$I]) & 3; j# < min($M, 5); j#++) {
           if ($X[j#] > $X[$I]) break;
           sum# += $X[j#];
         }
         $Z[$I] = $O(sum#);",
    ),
    body(ALL, &[], "for (int j# = 0; j# < ($I & 3); j#++) $Z[$I] += $O($X[$I]);"),
    body(
        ALL,
        &["int total# = 0"],
        "int v# = int($X[$I]) - 1 & 7;
         if ((v# & 1) != 0) $EXIT
         for (; v# != 0; v# -= 2) total# ^= v# + $I;",
    ),
];

pub const CONDITIONALS: &[Pattern] = &[
    body(ALL, &[], "if ($TEST) $Z[$I] = $O($VALUE);"),
    body(ALL, &[], "if ($TEST) $Z[$I] = $O($E);\nelse if ($C) $Y[$I] = $T($E);"),
    body(ALL, &[], "if ($TEST) $SKIP\n$S"),
    body(ALL, &["$P sum# = 0"], "if ($TEST) {\nsum# += $Y[$J];\nif ($C) $S\n}"),
    body(ALL, &[], "if ($I + $D < $X.size() && $Y[$I] $LESS 1) $Z[$I] = $O($X[$I + $D]);"),
    body(ALL, &[], "if ($I >= $D && $TEST) $Z[$I - $D] = $O($Y[$I]);"),
    body(ALL, &[], "$Z[$I] = $O($RARE && $I + $D < $Y.size() ? $Y[$I + $D] : $Y[$I]);"),
    body(ALL, &[], "if ($X[$I] > 100) $Z[$I + $D] = $O($Y[$I + $D]);"),
    body(ALL, &[], "int j# = int($Y[$I]);\nif (j# >= 0 && j# < $X.size()) $Z[$I] = $O($X[j#]);"),
    body(ALL, &[], "int j# = int($Y[$I]) + $I;\nif (j# >= 0 && j# < $Z.size()) $Z[j#] = $O($VALUE);"),
    body(ALL, &["$P sum# = 0"], "if ($X[$I] > 100 && hole >= 0) sum# += $Y[$N + 70];"),
    body(ALL, &[], "if ($Y[$I] != 0) $Z[$I] = $O($X[$I] / $Y[$I]);"),
    body(WHOLE, &[], "$Z[$I] = $O($Y[$I] == 1 ? $VALUE : $X[$I] % ($Y[$I] - 1));"),
    body(WHOLE, &["$P sum# = 0"], "if ($TEST && k != 0) sum# += $X[$I] / k;"),
    body(WHOLE, &[], "if ($TEST) $Z[$I] = $O($Y[$I] / ($I - hole));"),
];
