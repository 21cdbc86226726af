//! Checks the rules of `outcome`, and the pitch of rows, against evaluation.

use bumpalo::Bump;
use mxc_mir::{Binary, Compare, Op, Type, Value, eval, row_stride};

use crate::symbolic::heap::row_pitch;
use crate::symbolic::outcome::rules;
use crate::symbolic::term::{Head, Terms};

#[test]
fn a_rule_gives_the_result_wherever_its_inequalities_hold() {
    let arena = Bump::new();
    let terms = Terms::new(&arena);
    let numbers: Vec<i64> = [0, 1 << 30, 1 << 31].into_iter().flat_map(|edge| edge - 5..edge + 6).collect();
    let compares = Compare::ALL.iter().map(|&op| (Op::Compare(op), Type::Bool));
    for (op, ty) in compares.chain(Binary::ALL.iter().map(|&op| (Op::Binary(op), Type::I32))) {
        for (result, inequalities) in rules(op, Type::I32) {
            let mut applied = 0;
            for bits in numbers.iter().flat_map(|&x| numbers.iter().map(move |&y| [x, y].map(|n| Type::I32.wrap(n)))) {
                let operands = bits.map(|bits| terms.constant(Type::I32, bits));
                let holds = inequalities.iter().all(|&(left, compare, right)| {
                    let [left, right] = [left, right].map(|side| side.term(&terms, Type::I32, operands));
                    terms.compare(compare, left, right).as_bool().unwrap()
                });
                if holds {
                    let expected = eval::fold(op, ty, Type::I32, &bits).unwrap();
                    assert_eq!(result.term(&terms, ty, operands).as_constant(), Some(expected), "{op:?} of {bits:?}");
                    applied += 1;
                }
            }
            assert!(applied > 0, "a rule of {op:?} never applies");
        }
    }
}

#[test]
fn the_pitch_is_the_stride_of_rows_in_elements() {
    let arena = Bump::new();
    let terms = Terms::new(&arena);
    for element in [Type::Bool, Type::U8, Type::I32, Type::I64, Type::F32, Type::F64, Type::Ref, Type::Array] {
        for length in (0..40).chain([i64::from(i32::MAX)]) {
            let row = terms.node(Head::Object(Value::from_u32(0)), Type::Array, &[terms.constant(Type::I32, length)]);
            let pitch = row_pitch(&terms, row, element).as_constant().unwrap();
            assert_eq!(pitch * i64::from(element.size()), row_stride(length, element), "{length} of {element}");
        }
    }
}
