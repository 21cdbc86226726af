//! Loops that carry values from one iteration to the next.

use super::{ALL, Pattern, WHOLE, body, own};

pub const EXTREMES: &[Pattern] = &[
    body(
        ALL,
        &["$P best# = $START", "int at# = -1"],
        "$P key# = $KEY;
         if (key# $LESS best#) {
           best# = key#;
           at# = $I;
         }",
    ),
    body(ALL, &["$P best# = $X[0]", "int at# = 0"], "if ($X[$I] $LESS best#) {\nbest# = $X[$I];\nat# = $I;\n}"),
    body(ALL, &["int at# = 0"], "if ($X[$I] $LESS $X[at#]) at# = $I;"),
    body(
        ALL,
        &["$P best# = $START", "long at# = -1"],
        "$P key# = $KEY;
         if (!(key# $LESS best#)) best#, at# = key#, $I;",
    ),
    body(
        ALL,
        &["$P best# = $START", "$P beside# = 0"],
        "$P key# = $KEY;
         if (key# $LESS best#) best#, beside# = key#, $Y[$I];",
    ),
    body(
        ALL,
        &["$P best# = $START", "int at# = -1"],
        "$P key# = $KEY;
         at# = key# $LESS best# ? $I : at#;
         best# = $EXTREME(best#, key#);",
    ),
    body(
        ALL,
        &["$P best# = $START", "int at# = -1"],
        "$P key# = $KEY;
         if ($TEST && key# $LESS best#) best#, at# = key#, $I;",
    ),
    body(
        ALL,
        &["$P low# = $START", "$P high# = $START", "int below# = 0", "int above# = 0"],
        "$P key# = $KEY;
         if (key# < low#) low#, below# = key#, $I;
         if (key# >= high#) high#, above# = key#, $I;",
    ),
    body(ALL, &["int last# = -1"], "if ($TEST) last# = $I;"),
    body(ALL, &["int last# = k", "$P value# = $START"], "if ($TEST) last#, value# = $I * 2 - 9, $VALUE;"),
    body(ALL, &["int first# = -1"], "if (first# < 0 && $RARE) first# = $I;"),
];

pub const REDUCTIONS: &[Pattern] = &[
    body(ALL, &["$P sum# = 0", "$P squares# = $START"], "sum# += $X[$I];\nsquares# += $X[$I] * $X[$I];"),
    body(
        ALL,
        &["$P low# = $START", "$P high# = $START", "$P sum# = 0"],
        "$P key# = $KEY;
         low# = min(low#, key#);
         high# = max(key#, high#);
         sum# += key#;",
    ),
    body(ALL, &["$P sum# = 0", "int count# = 0"], "if ($TEST) {\nsum# += $VALUE;\ncount#++;\n}"),
    body(
        ALL,
        &["bool any# = false", "bool every# = true", "byte count# = byte(k)"],
        "any# = any# || $RARE;
         if ($C) every# = false;
         if ($TEST) count#++;",
    ),
    body(ALL, &["$P up# = 0", "$P down# = 0"], "if ($TEST) up# += $X[$I];\nelse down# -= $Y[$I];"),
    body(
        WHOLE,
        &["$P all# = -1", "$P some# = 0", "long odd# = 0", "$P product# = 1"],
        "all# &= ~$X[$I] | 5;
         some# |= $Y[$I];
         odd# ^= $VALUE;
         product# *= $X[$I] | 1;",
    ),
    body(WHOLE, &["$P first# = 1", "$P second# = 0"], "first# += $X[$I];\nsecond# += first#;"),
    body(WHOLE, &["$T sum# = $T(k)", "$T best# = $T(x)"], "sum# += $X[$I];\nbest# = $T($EXTREME(best#, $Y[$I]));"),
];

pub const PREFIX_SUMS: &[Pattern] = &[
    body(ALL, &["$P sum# = $START"], "sum# += $VALUE;\n$Z[$I] = $O(sum#);"),
    body(WHOLE, &["$P sum# = $START"], "$P value# = $VALUE;\n$Z[$I] = $O(sum#);\nsum# = sum# $JOIN value#;"),
    body(WHOLE, &["long sum# = 0"], "sum# += $X[$I];\n$Z[$I] = $O(sum# >> $BITS);"),
    body(ALL, &["int count# = k"], "if ($TEST) count#++;\n$Z[$I] = $O(count#);"),
    body(ALL, &["$P best# = $START"], "best# = $EXTREME(best#, $KEY);\n$Z[$I] = $O(best#);"),
    body(ALL, &[], "if ($I > 0) $Z[$I] += $Z[$I - 1];"),
    own(WHOLE, &["int i# = 1"], "for (; i# < $N; i#++) $Z[$I] = $O($Z[$I - 1] + $X[$I]);"),
    body(WHOLE, &["$P sum# = 0"], "sum# = $RARE ? 0 : sum# + $Y[$I];\n$Z[$I] = $O(sum#);"),
];

pub const FILTERS: &[Pattern] = &[
    body(ALL, &["int count# = 0"], "if ($TEST) $Z[count#++] = $O($VALUE);"),
    body(ALL, &["int count# = 0"], "if ($TEST) $X[count#++] = $X[$I];"),
    body(ALL, &["int count# = 0"], "if ($TEST) {\n$Z[count#] = $O($I);\n$Y[count#] = $X[$I];\ncount#++;\n}"),
    body(ALL, &["int count# = 0"], "$Z[count#] = $O($X[$I]);\ncount# += $TEST ? 1 : 0;"),
    body(ALL, &["int count# = hole + 1"], "if ($TEST) $Z[count#++] = $O($X[$I]);"),
    body(ALL, &["int count# = $Z.size()"], "if ($TEST) $Z[--count#] = $O($X[$I]);"),
    body(ALL, &["int count# = 0"], "if ($TEST) $Z[count#++] = $O($X[$I]);\nif (count# > 4 * k) $EXIT"),
    body(ALL, &["int count# = 0"], "if ($TEST) $Z[$I] = $O($Y[count#++]);"),
    body(
        ALL,
        &["int count# = 0", "$T before# = $T(x)"],
        "if ($X[$I] != before#) $Z[count#++] = $O($X[$I]);
         before# = $X[$I];",
    ),
];

pub const COUNTERS: &[Pattern] = &[
    body(ALL, &["int c# = 0"], "if ($TEST) $Z[c#++] = $O($X[$I]);\nelse $Z[c#++] = $O($Y[$I]);"),
    body(ALL, &["int c# = -1"], "if ($TEST) {\nc#++;\n$Z[c#] = $O($X[$I]);\n} else {\nc#++;\n$Y[c#] = $T($E);\n}"),
    body(ALL, &["int c# = 0", "int d# = 0"], "if ($TEST) $Z[c#++] = $O($X[$I]);\nelse $Y[d#++] = $X[$I];"),
    body(ALL, &["int c# = 0", "int d# = $Z.size()"], "if ($TEST) $Z[c#++] = $O($X[$I]);\nelse $Z[--d#] = $O($X[$I]);"),
    body(
        ALL,
        &["int c# = 0"],
        "if ($TEST) {
           $Z[c#++] = $O($Y[$GB]);
           $Z[c#++] = $O($X[$I]);
         } else $Z[c#++] = $O($X[$I]);",
    ),
    body(ALL, &["int level# = k"], "if ($TEST) level# += 2;\nelse level#--;\n$Z[$I] = $O(level#);"),
    own(ALL, &["int i# = 0"], "while (i# < $N) {\nif ($TEST) {\n$Z[$I] = $O($VALUE);\ni#++;\n} else i#++;\n}"),
];
