//! Calls the exports of a program within this process.

use std::marker::PhantomData;

use mxc_backend::Loaded;
use mxc_mir::{Parameter, Prototype, Type};

use crate::error::{Error, Kind};

/// The loaded code of a [`Program`](crate::Program), with its globals and its heap. Threads may share it.
pub struct Jit {
    pub(crate) loaded: Loaded,
    pub(crate) prototypes: Vec<Prototype>,
}

/// An argument of [`Jit::call`]. `into()` makes one of a number, a `bool`, or a slice of either.
pub struct Argument<'a> {
    scalar: Type,
    /// The number, or the address of the slice.
    bits: u64,
    length: Option<usize>,
    is_mutable: bool,
    borrow: PhantomData<&'a mut ()>,
}

macro_rules! scalars {
    ($($variant:ident($rust:ty), $bits:expr;)*) => {
        /// The result of an export.
        #[derive(Clone, Copy, Debug, PartialEq)]
        #[non_exhaustive]
        pub enum Scalar { $($variant($rust),)* }

        $(
            impl From<$rust> for Argument<'_> {
                fn from(value: $rust) -> Self {
                    Argument::new(Type::$variant, $bits(value), None, false)
                }
            }

            impl<'a> From<&'a [$rust]> for Argument<'a> {
                fn from(slice: &'a [$rust]) -> Self {
                    Argument::new(Type::$variant, slice.as_ptr().expose_provenance() as u64, Some(slice.len()), false)
                }
            }

            impl<'a> From<&'a mut [$rust]> for Argument<'a> {
                fn from(slice: &'a mut [$rust]) -> Self {
                    Argument::new(Type::$variant, slice.as_mut_ptr().expose_provenance() as u64, Some(slice.len()), true)
                }
            }
        )*
    };
}

scalars! {
    Bool(bool), u64::from;
    U8(u8), u64::from;
    I32(i32), |x| x as u64;
    I64(i64), |x| x as u64;
    F32(f32), |x: f32| x.to_bits().into();
    F64(f64), f64::to_bits;
}

impl Jit {
    /// Calls an export. A shared slice serves only for an array that the export never writes.
    ///
    /// A fault is an error. What the mutable slices then hold is unspecified. If the export uses
    /// globals, every later call that uses globals or allocates is an error too.
    pub fn call<'a>(&self, name: &str, args: impl IntoIterator<Item = Argument<'a>>) -> Result<Option<Scalar>, Error> {
        let index = self.find(name)?;
        let (prototype, args) = (&self.prototypes[index], Vec::from_iter(args));
        if args.len() != prototype.params.len() {
            let counts = format!("takes {} arguments, and is given {}", prototype.params.len(), args.len());
            return Err(Error::usage(format!("`{name}` {counts}")));
        }
        let mut slots = Vec::new();
        for (arg, param) in args.iter().zip(&prototype.params) {
            if let Some(objection) = arg.objection(param) {
                return Err(Error::usage(format!("the argument `{}` of `{name}` {objection}", param.name)));
            }
            slots.extend([arg.bits].into_iter().chain(arg.length.map(|length| length as u64)));
        }
        // SAFETY: the types agree, and the slices stay borrowed for `'a`.
        let bits = unsafe { self.loaded.call(index, slots) }.map_err(|report| Error(Kind::Fault(report)))?;
        Ok(match prototype.result {
            Type::Bool => Some(Scalar::Bool(bits as u8 != 0)),
            Type::U8 => Some(Scalar::U8(bits as u8)),
            Type::I32 => Some(Scalar::I32(bits as i32)),
            Type::I64 => Some(Scalar::I64(bits as i64)),
            Type::F32 => Some(Scalar::F32(f32::from_bits(bits as u32))),
            Type::F64 => Some(Scalar::F64(f64::from_bits(bits))),
            _ => None,
        })
    }

    /// The export as an `extern "C"` function with the prototype that [`header`](crate::Program::header) gives it.
    ///
    /// It is valid while `self` lives. A fault in it ends the process, as in C. Do not call it from a C function that
    /// [`call`](Self::call) has reached, since a fault would then jump over that function's frame.
    pub fn address(&self, name: &str) -> Result<*const u8, Error> {
        self.find(name).map(|index| self.loaded.address(index))
    }

    fn find(&self, name: &str) -> Result<usize, Error> {
        let index = self.prototypes.iter().position(|prototype| prototype.name == name);
        index.ok_or_else(|| Error::usage(format!("the program exports no `{name}`")))
    }
}

impl Argument<'_> {
    fn new(scalar: Type, bits: u64, length: Option<usize>, is_mutable: bool) -> Self {
        Argument { scalar, bits, length, is_mutable, borrow: PhantomData }
    }

    fn objection(&self, param: &Parameter) -> Option<String> {
        let show = |scalar: Type, is_array: bool| if is_array { format!("[{scalar}]") } else { scalar.to_string() };
        match self.length {
            _ if (self.scalar, self.length.is_some()) != (param.scalar, param.is_array) => Some(format!(
                "must be {}, not {}",
                show(param.scalar, param.is_array),
                show(self.scalar, self.length.is_some())
            )),
            Some(length) if i32::try_from(length).is_err() => Some(format!("has more than {} elements", i32::MAX)),
            Some(_) if !self.is_mutable && !param.is_read_only => {
                Some("may be written, so its slice must be mutable".into())
            }
            _ => None,
        }
    }
}
