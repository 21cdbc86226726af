//! Expressions of type `int` whose range is known in every round.

use std::rc::Rc;

#[derive(Clone)]
pub struct Term {
    pub text: String,
    /// Its least and greatest value in each round.
    pub ranges: Vec<(i64, i64)>,
    /// How many loops must be open for the text to have a meaning.
    pub depth: usize,
    /// If it moves steadily along the innermost of those loops: its first value, and the one after its last.
    pub ends: Option<Rc<[Term; 2]>>,
}

impl Term {
    pub fn combine(&self, other: &Term, text: String, operation: fn(i64, i64) -> i64) -> Term {
        let corners = |(&(a, b), &(c, d)): (&(i64, i64), &(i64, i64))| {
            let values = [operation(a, c), operation(a, d), operation(b, c), operation(b, d)];
            values.into_iter().fold((i64::MAX, i64::MIN), |(low, high), value| (low.min(value), high.max(value)))
        };
        let ranges = self.ranges.iter().zip(&other.ranges).map(corners).collect();
        Term { text, ranges, depth: self.depth.max(other.depth), ends: None }
    }

    pub fn plus(&self, other: &Term) -> Term {
        let ends = self.map_ends(|end| end.plus(other)).filter(|_| other.depth < self.depth);
        Term { ends, ..self.combine(other, format!("{} + {}", self.text, other.text), |a, b| a + b) }
    }

    pub fn minus(&self, other: &Term) -> Term {
        if other.text == "0" {
            return self.clone();
        }
        self.combine(other, format!("{} - {}", self.text, other.operand()), |a, b| a - b)
    }

    pub fn times(&self, other: &Term) -> Term {
        self.combine(other, format!("{} * {}", self.operand(), other.operand()), |a, b| a * b)
    }

    pub fn offset(&self, by: i64) -> Term {
        let text = match by {
            0 => return self.clone(),
            1.. => format!("{} + {by}", self.text),
            _ => format!("{} - {}", self.text, -by),
        };
        let ranges = self.ranges.iter().map(|&(low, high)| (low + by, high + by)).collect();
        Term { text, ranges, depth: self.depth, ends: self.map_ends(|end| end.offset(by)) }
    }

    /// An expression that lies between this term and another.
    pub fn up_to(&self, last: &Term, text: &str) -> Term {
        let ranges = self.ranges.iter().zip(&last.ranges).map(|(first, last)| (first.0, last.1.max(first.0)));
        Term { text: text.into(), ranges: ranges.collect(), depth: self.depth.max(last.depth), ends: None }
    }

    /// A variable of the loop at this depth, which starts as this term and stops short of `end`.
    pub fn counting_to(&self, end: &Term, text: &str, depth: usize) -> Term {
        Term { depth, ends: Some(Rc::new([self.clone(), end.clone()])), ..self.up_to(&end.offset(-1), text) }
    }

    pub fn operand(&self) -> String {
        if self.text.contains(' ') { format!("({})", self.text) } else { self.text.clone() }
    }

    pub fn never_negative(&self) -> Term {
        self.offset(-self.ranges.iter().fold(0, |least, range| range.0.min(least)))
    }

    fn map_ends(&self, change: impl Fn(&Term) -> Term) -> Option<Rc<[Term; 2]>> {
        self.ends.as_ref().map(|ends| Rc::new(ends.each_ref().map(change)))
    }
}
