//! Numbers, apart from any heap.

use std::cmp::Ordering;

use dashu_int::IBig;

#[derive(Clone, Debug, PartialEq)]
pub enum Number {
    Int(i64),
    /// It does not fit in 64 bits.
    Big(IBig),
    Float(f64),
}

impl From<IBig> for Number {
    fn from(value: IBig) -> Number {
        i64::try_from(&value).map_or(Number::Big(value), Number::Int)
    }
}

impl Number {
    pub fn is_float(&self) -> bool {
        matches!(self, Number::Float(_))
    }

    pub(crate) fn to_float(&self) -> f64 {
        match self {
            Number::Int(value) => *value as f64,
            Number::Big(value) => value.to_f64().value(),
            Number::Float(value) => *value,
        }
    }

    pub(crate) fn to_big(&self) -> Option<IBig> {
        match self {
            Number::Int(value) => Some((*value).into()),
            Number::Big(value) => Some(value.clone()),
            Number::Float(_) => None,
        }
    }

    pub fn compare(&self, other: &Number) -> Ordering {
        match (self, other) {
            (Number::Int(left), Number::Int(right)) => left.cmp(right),
            (Number::Float(_), _) | (_, Number::Float(_)) => {
                let (left, right) = (self.to_float(), other.to_float());
                left.partial_cmp(&right).unwrap_or_else(|| left.total_cmp(&right))
            }
            _ => self.to_big().cmp(&other.to_big()),
        }
    }

    pub(crate) fn negated(self) -> Number {
        match self {
            Number::Float(value) => Number::Float(-value),
            integer => (-integer.to_big().expect("it is no float")).into(),
        }
    }
}
