//! Operations that vectors have their own instructions for, or lack.

use super::{ALL, LONG, NARROW, Pattern, REAL, WHOLE, body, own};

pub const NARROW_ARITHMETIC: &[Pattern] = &[
    body(NARROW, &[], "$Z[$I] = $O(abs($X[$I] - $Y[$I]));"),
    body(NARROW, &[], "$Z[$I] = $O($X[$I] > $Y[$I] ? $X[$I] - $Y[$I] : $Y[$I] - $X[$I]);"),
    body(NARROW, &["$WIDE sum# = k"], "sum# += $WIDE(abs($X[$I] - $Y[$J]));"),
    body(NARROW, &[], "$Z[$I] = $O(($X[$I] + $Y[$I] + 1) $SHIFT 1);"),
    body(NARROW, &[], "$Z[$I] = $O(($X[$I] + $Y[$I]) / 2);"),
    body(NARROW, &[], "$Z[$I] = $O(min($X[$I] + $Y[$I], 255));"),
    body(NARROW, &[], "$Z[$I] = $O(max($X[$I] - $Y[$I], 0));"),
    body(ALL, &[], "$Z[$I] = $O(max(min($X[$I] * 3 - $Y[$I], 255), 0));"),
    body(
        ALL,
        &[],
        "int v# = int($X[$I] * 300 $PLUS $VALUE);
         if (v# > 32767) v# = 32767;
         if (v# < -32768) v# = -32768;
         $Z[$I] = $O(v#);",
    ),
    body(WHOLE, &[], "$Z[$I] = $O(max(min(long($X[$I]) + $Y[$I], 2147483647L), -2147483648L));"),
];

pub const WIDENING_PRODUCTS: &[Pattern] = &[
    body(NARROW, &["$P sum# = 0"], "sum# += $X[$I] * $Y[$I];"),
    body(NARROW, &["$P sum# = k"], "sum# += ($X[$I] - 128) * $Y[$I];"),
    body(NARROW, &["$P sum# = 0"], "sum# += ($X[$I] - $Y[$I]) * ($X[$I] - $Y[$I]);"),
    body(WHOLE, &["long sum# = 0"], "sum# += long($X[$I]) * $Y[$I];"),
    body(WHOLE, &[], "$Z[$I] = $O(long($X[$I]) * $Y[$I] $SHIFT 32);"),
    body(WHOLE, &[], "$Z[$I] = $O(($X[$I] & 4294967295L) * ($Y[$I] & 4294967295L) >>> $BITS);"),
    body(NARROW, &[], "$Z[$I] = $O($X[$GA] * $Y[$GA] + $X[$GB] * $Y[$GB] >> 8);"),
    body(NARROW, &[], "$Z[$I] = $O(($X[$I] * $Y[$I] + 127) / 255);"),
];

pub const SHIFTS: &[Pattern] = &[
    body(WHOLE, &[], "$Z[$I] = $O($X[$I] $SHIFT $Y[$I]);"),
    body(WHOLE, &[], "$Z[$I] = $O($X[$I] $SHIFT ($Y[$I] & $BITS));"),
    body(WHOLE, &["$P bits# = 0"], "bits# ^= $P(1) << $VALUE;"),
    body(WHOLE, &[], "$Z[$I] = $O(($X[$I] $SHIFT $I) + ($Y[$I] $SHIFT k));"),
    body(WHOLE, &[], "$Z[$I] = $O($X[$I] << $BITS | $X[$I] >>> -$BITS);"),
    body(WHOLE, &[], "$Z[$I] = $O($X[$I] << $BITS ^ $X[$I] $SHIFT 32 - $BITS);"),
    body(WHOLE, &[], "$Z[$I] = $O($X[$I] >>> $Y[$I] | $X[$I] << 64 - $Y[$I]);"),
    body(WHOLE, &[], "$Z[$I] = $O($X[$I] << k | $X[$I] >>> 32 - k);"),
    body(NARROW, &[], "$Z[$I] = $O(byte($X[$I] << 3 | $X[$I] >> 5));"),
];

pub const BIT_COUNTS: &[Pattern] = &[
    body(
        WHOLE,
        &["int total# = 0"],
        "int v# = int($VALUE);
         v# = v# - (v# >>> 1 & 0x55555555);
         v# = (v# & 0x33333333) + (v# >>> 2 & 0x33333333);
         total# += (v# + (v# >>> 4) & 0x0F0F0F0F) * 0x01010101 >>> 24;",
    ),
    body(
        WHOLE,
        &[],
        "long v# = $X[$I] ^ $Y[$I];
         v# = v# - (v# >>> 1 & 0x5555555555555555L);
         v# = (v# & 0x3333333333333333L) + (v# >>> 2 & 0x3333333333333333L);
         v# = v# + (v# >>> 4) & 0x0F0F0F0F0F0F0F0FL;
         $Z[$I] = $O(v# * 0x0101010101010101L >>> 56);",
    ),
    body(WHOLE, &["int total# = 0"], "for ($P v# = $X[$I]; v# != 0; v# &= v# - 1) total#++;"),
    body(
        WHOLE,
        &[],
        "int count# = 0;
         for ($P v# = $X[$I]; v# != 0; v# >>>= 1) count# += int(v# & 1);
         $Z[$I] = $O(count#);",
    ),
    body(
        WHOLE,
        &[],
        "int count# = 0;
         for (int bit# = 0; bit# < 8; bit#++) count# += int($X[$I] >> bit# & 1);
         $Z[$I] = $O(count#);",
    ),
    body(WHOLE, &[], "int length# = 0;\nfor ($P v# = $X[$I]; v# > 0; v# >>= 1) length#++;\n$Z[$I] = $O(length#);"),
    body(WHOLE, &["int total# = 0"], "for ($P v# = $X[$I]; v# != 0 && (v# & 1) == 0; v# >>= 1) total#++;"),
];

pub const LONGS_AND_FLOATS: &[Pattern] = &[
    body(REAL, &[], "$Z[$I] = $O(long($X[$I] * 1e9) $SHIFT $BITS);"),
    body(REAL, &["long sum# = 0"], "sum# += long($VALUE);"),
    body(LONG, &[], "$Z[$I] = $O($REAL($X[$I]) * $REAL(0.75));"),
    body(LONG, &[], "$Z[$I] = $O(long($REAL($X[$I]) $PLUS $REAL($Y[$I])));"),
    body(LONG, &["$REAL best# = 0"], "if ($X[$I] $LESS $Y[$I]) best# = $EXTREME(best#, $REAL($X[$I]));"),
    body(REAL, &["long at# = 9007199254740000L"], "at# += 77;\n$Z[$I] = $O($X[$I] * at#);"),
    body(REAL, &["long count# = 0"], "if (long($X[$I]) $LESS $Y[$I]) count# += long($Y[$I]);"),
];

pub const FUNCTIONS: &[Pattern] = &[
    body(REAL, &[], "$Z[$I] = $O($FUNCTION($X[$I]));"),
    body(REAL, &["$P sum# = 0"], "$P v# = $FUNCTION($X[$I] - $P(x));\n$Z[$I] = $O(v#);\nsum# += v#;"),
    body(REAL, &[], "$Z[$I] = $O(1 / (1 + exp(-$X[$I])) * $E);"),
    body(REAL, &[], "if ($TEST) $Z[$I] = $O($FUNCTION(abs($Y[$I])));"),
    body(REAL, &[], "$Z[$I] = $O($X[$I] * cos($Y[$I]) - $Y[$I] * sin($Y[$I]));"),
    body(REAL, &[], "$Z[$I] = $O(pow($X[$I], $Y[$I]));"),
    body(ALL, &[], "$Z[$I] = $O(pow(abs($REAL($X[$I])), $REAL(0.45)) * 20 + pow($Y[$I], 2));"),
];

pub const LIKE_OPERATIONS: &[Pattern] = &[
    body(ALL, &[], "$Z[$GA] += $O($X[$GA] * $P(x));\n$Z[$GB] += $O($X[$GB] * $P(x));\n$Z[$GC] += $O($X[$GC] * $P(x));"),
    body(
        ALL,
        &[],
        "$P re# = $X[$GA] * $Y[$GA] - $X[$GB] * $Y[$GB];
         $P im# = $X[$GA] * $Y[$GB] + $X[$GB] * $Y[$GA];
         $Z[$GA] = $O(re#);
         $Z[$GB] = $O(im#);",
    ),
    body(
        ALL,
        &[],
        "$P u# = $X[$GA], v# = $X[$GB], w# = $X[$GC];
         $Z[$GA] = $O(v# * $Y[$GC] - w# * $Y[$GB]);
         $Z[$GB] = $O(w# * $Y[$GA] - u# * $Y[$GC]);
         $Z[$GC] = $O(u# * $Y[$GB] - v# * $Y[$GA]);",
    ),
    body(
        ALL,
        &["$P x# = 0", "$P y# = 0", "$P z# = 0"],
        "x# += $X[$GA] * $Y[$I];
         y# += $X[$GB] * $Y[$I];
         z# += $X[$GC] * $Y[$I];",
    ),
    body(ALL, &["$P x# = $START", "$P y# = 1"], "x#, y# = y# + $X[$I], x# - $Y[$I];"),
    own(
        ALL,
        &["int i# = 0"],
        "for (; i# + 3 < $N; i# += 4) {
           $Z[$I] = $O($X[$I] $PLUS $Y[$I]);
           $Z[$I + 1] = $O($X[$I + 1] $PLUS $Y[$I + 1]);
           $Z[$I + 2] = $O($X[$I + 2] + $Y[$I + 2]);
           $Z[$I + 3] = $O($X[$I + 3] $PLUS $Y[$I + 3]);
         }
         for (; i# < $N; i#++) $Z[$I] = $O($X[$I] $PLUS $Y[$I]);",
    ),
    own(
        ALL,
        &["int i# = 0", "$P even# = 0", "$P odd# = 0"],
        "for (; i# < $N - 1; i# += 2) {
           even# += $X[$I] * $Y[$I];
           odd# += $X[$I + 1] * $Y[$I + 1];
         }",
    ),
    own(ALL, &["int i# = 0", "$P sum# = 0"], "for (; i# + 3 <= $N; i# += 3) sum# += $X[$I] + $X[$I + 1] + $X[$I + 2];"),
];
