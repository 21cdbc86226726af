//! Loops whose accesses are not simply in a row.

use super::{ALL, Pattern, body, own};

pub const LOOK_UPS: &[Pattern] = &[
    body(ALL, &[], "$Z[$I] = $O($X[$U]);"),
    body(ALL, &["$P sum# = 0"], "sum# += $X[$U] * $Y[$I];"),
    body(ALL, &[], "if ($TEST) $Z[$I] = $O($X[$U]);"),
    body(ALL, &[], "$Z[$I] = $O($Y[int($X[$U]) & $M]);"),
    body(ALL, &[], "int j# = $U;\n$Z[$I] = $O($X[j#] $PLUS $Y[j#]);"),
    body(ALL, &[], "$Y[$I] = $X[$U];"),
    body(ALL, &["$P best# = $START", "int at# = 0"], "if ($X[$U] $LESS best#) best#, at# = $X[$U], $U;"),
];

pub const SCATTERS: &[Pattern] = &[
    body(ALL, &[], "$Z[$U] = $O($VALUE);"),
    body(ALL, &[], "$Z[$U] += $O($VALUE);"),
    body(ALL, &[], "$Z[$U]++;"),
    body(ALL, &[], "if ($TEST) $Z[$U] = $O($I);"),
    body(ALL, &[], "int j# = $U;\n$Z[j#] = $O($EXTREME($Z[j#], $X[$I]));"),
    body(ALL, &[], "$Z[$U] = $O($X[$I]);\n$Z[$I] = $O($E);"),
    body(ALL, &[], "$Z[$I * 7 & $M] = $O($VALUE);"),
];

pub const STRIDES: &[Pattern] = &[
    body(ALL, &[], "$Z[$I] = $O($X[$K] $PLUS $Y[$I]);"),
    body(ALL, &[], "$Z[$K] = $O($VALUE);"),
    body(ALL, &[], "$Z[$K] += $O($X[$K] * $P(x));"),
    body(ALL, &["$P sum# = 0"], "sum# += $X[$K] * $Y[$I];"),
    body(ALL, &[], "if ($TEST) $Z[$K] = $O($Y[$K]);"),
    own(ALL, &["int i# = 0"], "for (; i# < $N; i# += max(stride, 1)) $Z[$I] = $O($VALUE);"),
    own(ALL, &["int i# = $N - 1", "$P sum# = 0"], "for (; i# >= 0; i# -= max(abs(stride), 1)) sum# += $VALUE;"),
    own(
        ALL,
        &["int i# = 0", "int at# = -min(stride, 0) * ($N - 1)"],
        "for (; i# < $N; i#++) {
           $Z[at#] = $O($X[$K] $PLUS $Y[$I]);
           at# += stride;
         }",
    ),
];

pub const DISTANCES: &[Pattern] = &[
    body(ALL, &[], "$Z[$J] = $O($Z[$I] $PLUS $X[$I]);"),
    body(ALL, &[], "$Z[$I] = $O($Z[$J] $PLUS $X[$I]);"),
    body(ALL, &[], "$Z[$J] = $O($X[$I] $PLUS $Y[$I]);\n$X[$J] = $T($Z[$I]);"),
    body(ALL, &[], "$Z[$I] = $O($VALUE);\n$Z[$J] = $O($E);"),
    body(ALL, &[], "if ($TEST) $Z[$J] = $Z[$I];"),
    body(ALL, &[], "$Z[$I + min(k, $D)] = $O($Z[$I] $PLUS $X[$J]);"),
    body(
        ALL,
        &["$P before# = $START", "$P earlier# = 0"],
        "$P now# = $VALUE;
         $Z[$I] = $O(now# - before# + earlier#);
         earlier#, before# = before#, now#;",
    ),
];

pub const GROUPS: &[Pattern] = &[
    body(ALL, &[], "$Z[$I] = $O($X[$GA] + 2 * $X[$GB] - $X[$GC] + $X[$GD]);"),
    body(ALL, &[], "$Z[$GA] = $O($X[$I]);\n$Z[$GB] = $O($Y[$I]);\n$Z[$GC] = $O($E);\n$Z[$GD] = $O($I & 3);"),
    body(ALL, &[], "$Z[$I] = $O($X[$GA]);\n$Y[$I] = $X[$GD];"),
    body(ALL, &[], "$X[$GA], $X[$GC] = $X[$GC], $X[$GA];"),
    body(ALL, &[], "$Z[$GB] = $O($X[$GA] $PLUS $Y[$I]);"),
    body(ALL, &[], "$Z[$GA] = $O($X[$GB]);\n$Z[$GD] = $O($X[$GA] $PLUS $Y[$GC]);"),
    body(ALL, &[], "if ($X[$GD] $LESS 1) {\n$Z[$GA] = $O($Y[$GA]);\n$Z[$GB] = $O($Y[$GB]);\n}"),
    body(ALL, &["$P first# = 0", "$P second# = 0"], "first# += $X[$GA];\nsecond# = $EXTREME(second#, $X[$GC]);"),
    body(ALL, &[], "$Z[$I] = $O($X[$GB] * $Y[$I >> 1]);"),
];
