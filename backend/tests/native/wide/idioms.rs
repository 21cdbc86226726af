//! The sequences of operations that have instructions of their own, and near misses that must not get those.
//!
//! A program is written in postfix. Whatever it leaves on the stack is stored.
//!
//! | Word | Does |
//! |---|---|
//! | `u8`, `f32`, … | Pushes an input of such lanes |
//! | `:u8`, `:f32`, … | Converts |
//! | `?u8`, `?f32`, … | Pushes a mask that comes from such lanes |
//! | A number | Pushes a constant of the type on top |
//! | `add`, `abs`, `lt`, `select`, `any`, `scan`, … | The operation |
//! | `i32/4` | Sums each 4 lanes into an `i32` |
//! | `=x`, `x` | Pops a value and names it; pushes it |
//! | `last`, `gather` | Splats the last lane; looks indices up in a table of `i32`s |

use std::collections::BTreeMap;

use mxc_mir::access::{Access, Pattern};
use mxc_mir::eval::convert;
use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Compare, Lane, Op, Type, Unary, Value};

use crate::vectors::harness::{Array, Body, Case};

/// A program, and instructions that its code has under AVX2 and under AVX-512. `!` marks one that it must not have.
pub const IDIOMS: &[(&str, [&str; 2])] = &[
    // Bytes that stay bytes.
    ("u8 :i16 u8 :i16 add 1 add 1 shr :u8", ["vpavgb !vpmovzxbw"; 2]),
    ("u8 :i32 1 add u8 :i32 add 1 ushr :u8", ["vpavgb"; 2]),
    ("u8 :i16 u8 :i16 add 2 add 1 shr :u8", ["!vpavgb"; 2]),
    ("u8 :i32 u8 :i32 add 255 min :u8", ["vpaddusb"; 2]),
    ("u8 :i16 40 add 0 max 255 min :u8", ["vpaddusb"; 2]),
    ("u8 :i16 300 add 255 min :u8", ["!vpaddusb"; 2]),
    ("u8 :i16 u8 :i16 add 254 min :u8", ["!vpaddusb"; 2]),
    ("u8 :i16 u8 :i16 sub 0 max :u8", ["vpsubusb"; 2]),
    ("u8 :i16 u8 :i16 sub 255 min :u8", ["!vpsubusb"; 2]),
    ("u8 :i32 u8 :i32 sub abs :u8", ["vpsubusb !vpabsd"; 2]),
    ("u8 :i32 3 shr u8 :i32 xor 2 shl :u8", ["!vpmovzxbd"; 2]),
    ("?i32 u8 :i32 u8 :i32 1 add select :u8", ["vpaddb"; 2]),
    // Narrowing.
    ("i32 0 max 255 min :u8", ["vpackuswb !vpminsd"; 2]),
    ("i16 255 min 0 max :u8", ["!vpminsw"; 2]),
    ("i32 -32768 max 32767 min :i16", ["vpackssdw !vpminsd"; 2]),
    ("i64 0 max 255 min :u8", [""; 2]),
    ("i32 0 max :u8", ["vpmaxsd"; 2]),
    ("i32 24 ushr :u8 i32 16 shr :i16 i32 16 ushr :i16", [""; 2]),
    ("u8 :i32 5 mul u8 :i32 sub 1 shr 0 max 255 min :u8", ["vpsubw"; 2]),
    ("u8 :i32 200 mul u8 :i32 56 mul add 8 shr :u8", ["vpmullw"; 2]),
    ("u8 :i32 200 mul u8 :i32 58 mul add 8 shr :u8", ["!vpmullw"; 2]),
    ("u8 :i32 200 mul 100 sub 0 max 255 min :u8", ["!vpmullw"; 2]),
    ("f32 :i32 0 max 255 min :u8", ["vminps !vcmp"; 2]),
    ("f32 :i32 -32768 max 32767 min :i16", ["vcmp"; 2]),
    ("f32 :i32 -5 max 1000 min f32 :i32 16777216 min f32 :i32 3 max 9 min", ["vminps !vpminsd"; 2]),
    ("f32 :i32 16777217 min f32 :i32 -1 min f32 :i32 9 max 3 min", ["!vminps"; 2]),
    ("u8 :i16 200 mul 8 shr :u8 i32 24 shr :u8", ["!vpand !vpsra"; 2]),
    ("i32 16 shr :i16 i64 32 shr :i32 i64 56 shr :u8 i32 23 shr :u8", [""; 2]),
    // A remainder by 26, a quotient by 7, and one that no multiplier of 15 bits gives.
    ("i16 :i32 =x x x 1321528399 mulhigh 3 shr x 31 shr sub 26 mul sub :u8", ["vpmulhw !vpmuldq"; 2]),
    ("i16 :i32 =x x -1840700269 mulhigh x add 2 shr x 31 shr sub :i16", ["vpmulhw !vpmuldq"; 2]),
    ("i16 :i32 1321520000 mulhigh 3 shr :i16 i32 1321528399 mulhigh 3 shr :i16", ["!vpmulhw"; 2]),
    // Sums.
    ("u8 :i16 u8 :i16 sub abs i64/8", ["vpsadbw !vpsubusb"; 2]),
    ("u8 :i32 u8 :i32 sub abs :u8 i64/8", ["vpsadbw !vpsubusb"; 2]),
    ("u8 :i32 u8 :i32 sub abs i32/4", ["vpmaddubsw"; 2]),
    ("u8 u8 sub :i16 abs i64/8 u8 :i16 i16 sub abs i32/16", [""; 2]),
    ("u8 :i32 u8 :i32 mul i32/2", ["vpmaddwd !vpmaddubsw"; 2]),
    ("u8 :i32 u8 :i32 mul i32/4", ["vpmaddwd !vpmovzxbw"; 2]),
    ("u8 :i32 u8 :i32 sub =d d d mul i32/2 d d mul i64/8", ["vpmaddwd"; 2]),
    ("u8 :i32 u8 :i32 63 and mul i32/4", ["vpmaddubsw"; 2]),
    ("u8 :i32 -64 mul i32/2", ["vpmaddubsw"; 2]),
    ("u8 :i32 -65 mul i32/2", ["!vpmaddubsw"; 2]),
    ("u8 :i32 u8 :i32 128 sub mul i32/4", ["!vpmaddubsw"; 2]),
    ("u8 :i16 u8 :i16 mul i32/2", ["vpmullw"; 2]),
    ("i16 :i32 i16 :i32 mul i32/2", ["vpmaddwd"; 2]),
    ("i16 :i32 =x x x mul i64/2", ["vpmulld"; 2]),
    ("?u8 u8 :i32 u8 :i32 mul 0 select i32/2", ["vpmaddwd"; 2]),
    // Products.
    ("u8 :i32 i16 :i32 mul", ["vpmaddwd"; 2]),
    ("i16 :i32 i16 :i32 mul", ["vpmulld"; 2]),
    ("i32 :i64 i32 :i64 mul", ["vpmuldq"; 2]),
    ("i64 4294967295 and i64 32 ushr mul", ["vpmuludq !vpand"; 2]),
    ("i64 i64 4294967295 and mul i64 31 ushr i32 :i64 mul", ["vpmuludq", "vpmullq"]),
    ("i32 8 mul i32 33 mul i32 31 mul i64 3 mul i64 255 mul u8 129 mul u8 127 mul", ["!vpmul"; 2]),
    ("u8 255 mul i16 -32768 mul i32 2147483647 mul i32 -2147483648 mul i32 1 mul i32 0 mul", [""; 2]),
    // Bits.
    ("i32 =x x 7 shl x 25 ushr or", ["", "vprold"]),
    ("i64 =x x 8 ushr x 56 shl or", ["vpshufb", "vprolq"]),
    ("i32 =x i32 =n x n shl x n neg ushr or", ["", "vprolvd"]),
    ("i32 =x x 7 shl x 24 ushr or x 8 shl x 24 shr or", ["!vpshufb", "!vprold"]),
    ("i32 not i32 and i32 i32 -1 xor or", ["vpandn", ""]),
    ("i64 i64 and i64 xor", ["", "vpternlogd !vpxor"]),
    ("i32 =x i32 =y i32 =z x y and x not z and or x y xor z xor not x y or z and", ["", "vpternlogd !vpor"]),
    ("i32 i32 31 and shl i64 i64 58 ushr shr i64 1 ushr 3 shr u8 7 shl u8 3 shr i64 63 shr", [""; 2]),
    ("i32 5 shr 31 ushr i64 63 shr 63 ushr u8 1 shr 7 ushr", ["!vpsra"; 2]),
    (
        "i32 =x x x 1 ushr 1431655765 and sub =p p 2 shr 858993459 and p 858993459 and add =n n n 4 ushr add \
         252645135 and =b b 16843009 mul 24 shr b",
        ["vpshufb !vpmulld !vpsubd"; 2],
    ),
    (
        "i64 =x x x 1 shr 6148914691236517205 and sub =p p 3689348814741910323 and p 2 ushr 3689348814741910323 and \
         add =n n 4 shr n add 1085102592571150095 and 72340172838076673 mul 56 ushr",
        ["vpsadbw"; 2],
    ),
    (
        "i32 =x x x 1 ushr 1431655765 and sub =p p 2 shr 858993459 and x 858993459 and add =n n n 4 ushr add \
         252645135 and",
        ["!vpshufb"; 2],
    ),
    // Masks.
    ("i32 =x ?i32 x i32 add x select", ["!vblendvps", "!vpblendmd"]),
    ("i64 =x i64 i64 lt x x i64 xor select", ["!vblendvpd", "!vpblendmq !knot"]),
    ("f32 =x ?f32 x f32 mul x select ?u8 f64 sqrt 0 select", ["", "!vblendmps"]),
    ("i32 =x ?i32 x 1 sub x select ?i16 i32 x sub x select ?u8 x 0 select ?i64 x 0 =z =x z x select", [""; 2]),
    ("i32 i32 i32 lt :i32 add i16 ?f64 :i16 sub", ["vpsubd", "vpsubd"]),
    ("f32 f32 lt f32 f32 le not and f32 f32 eq and any", ["vpandn", "kortest !kand !knot"]),
    ("i32 i32 ult not any i64 i64 le any u8 u8 ne not any", ["", "!knot"]),
    ("i32 1 and 0 eq u8 u8 and 0 ne not or", ["", "vptestnmd"]),
    ("u8 127 and 100 lt u8 100 lt u8 100 le i32 1 ushr 9 ult i32 9 ult i32 -9 ule", [""; 2]),
    ("?u8 ?i64 and ?i16 not or =m m i32 i32 select m count m first", [""; 2]),
    ("f32 f32 lt =p p p not f32 f32 lt and or", ["!vpandn", "!kandn"]),
    ("f32 f32 lt =p p p not f32 f32 lt and xor p p i32 i32 lt and or", [""; 2]),
    // Moves and memory.
    ("i32 scan =s s s last i64 scan last", ["!vpextrd"; 2]),
    ("u8 :i32 gather", ["vpinsrd !vpgatherdd"; 2]),
    ("i32 255 and gather", ["vpgatherdd"; 2]),
    ("i32 31 and gather", ["vpermd !vpgatherdd", "vpermt2d !vpgatherdd"]),
];

pub fn cases(count: u32) -> Vec<Case> {
    let case = |&(program, _): &(&'static str, _)| {
        Case::new(format!("{program} in {count}"), count, |body| write(body, program))
    };
    IDIOMS.iter().map(case).collect()
}

fn lane(name: &str) -> Option<Lane> {
    Lane::of(Type::named(&format!("{name}x2"))?)
}

fn write(body: &mut Body, program: &str) {
    let (mut stack, mut names) = (Vec::new(), BTreeMap::new());
    for word in program.split(' ') {
        let value = match (word.split_at(1), lane(word)) {
            (("=", name), _) => {
                names.insert(name, stack.pop().unwrap());
                continue;
            }
            ((":", to), _) => body.convert(lane(to).unwrap(), stack.pop().unwrap()),
            (("?", from), _) => body.mask(lane(from).unwrap()),
            (_, Some(lane)) => body.input(lane.times(body.lanes)),
            _ if names.contains_key(word) => names[word],
            _ => operation(body, word, &mut stack),
        };
        stack.push(value);
    }
    stack.into_iter().for_each(|value| body.output(value));
}

fn operation(body: &mut Body, word: &str, stack: &mut Vec<Value>) -> Value {
    let ty = body.b.ty(stack[stack.len() - 1]);
    if let Ok(number) = word.parse() {
        return body.b.constant(ty, if ty.lane().is_float() { convert(Type::I64, ty.lane(), number) } else { number });
    }
    let mut pop = || stack.pop().unwrap();
    let top = pop();
    if let Some(&op) = Binary::ALL.iter().find(|op| op.name() == word) {
        return match body.b.function.as_constant(top) {
            Some(bits) => body.with(op, pop(), bits),
            None if op.is_shift() => body.op(Vector::Shift(op), ty, &[pop(), top]),
            None => body.binary(op, pop(), top),
        };
    }
    if let Some(&op) = Compare::ALL.iter().find(|op| op.name() == word) {
        return body.compare(op, pop(), top);
    }
    if let Some(&op) = Unary::ALL.iter().find(|op| op.name() == word) {
        return body.op(Vector::Unary(op), ty, &[top]);
    }
    if let Some((to, group)) = word.split_once('/') {
        let count = body.lanes / group.parse::<u32>().unwrap();
        return if count < 2 { top } else { body.op(Vector::Sums, lane(to).unwrap().times(count), &[top]) };
    }
    match word {
        "select" => {
            let (if_true, mask) = (pop(), pop());
            body.op(Vector::Select, ty, &[mask, if_true, top])
        }
        "any" => body.op(Vector::Any, Type::Bool, &[top]),
        "count" => body.op(Vector::Count, Type::I32, &[top]),
        "first" => body.op(Vector::First, Type::I32, &[top]),
        "scan" => body.op(Vector::Scan(Binary::Add), ty, &[top]),
        "last" => {
            let last = body.op(Vector::Extract(body.lanes - 1), ty.lane(), &[top]);
            body.op(Vector::Splat, ty, &[last])
        }
        "gather" => {
            let (table, all) = (body.array(Array::Pool, Type::I32), body.b.constant(Lane::Bool.times(body.lanes), 1));
            let access = Access { pattern: Pattern::Gather, element: Type::I32, region: 0 };
            body.b.inst(Op::Access(access), ty, &[table, top, all])
        }
        _ => panic!("`{word}` is no word"),
    }
}
