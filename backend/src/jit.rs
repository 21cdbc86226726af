//! Loads compiled code into this process with cranelift-jit, and calls its exports.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::ffi::{CStr, CString, c_char, c_void};
use std::io::Write;
use std::{io, mem, ptr};

use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use cranelift_module::default_libcall_names;
use rustc_hash::FxHashMap;

use crate::machine::Code;
use crate::program::Program;
use crate::routine::Routine;
use crate::runtime::loaded;
use crate::symbol::Symbol;
use crate::{Error, define};

/// Room in the arena for the data of the run-time support, and for rounding each kind of memory up to pages.
const SPARE_SIZE: usize = 4 << 20;

/// As large and as aligned as either target's `jmp_buf`.
type JumpBuffer = [u128; 20];

thread_local! {
    /// Where a fault may go back to: each `call` of this thread that has not ended. The buffers lie in their frames.
    static CALLERS: RefCell<Vec<*mut JumpBuffer>> = const { RefCell::new(Vec::new()) };
    static REPORT: Cell<String> = const { Cell::new(String::new()) };
}

/// The code of a module. It is unloaded when this is dropped.
pub struct Loaded {
    module: Option<JITModule>,
    routines: FxHashMap<Routine, usize>,
}

// SAFETY: `module` is only there to be dropped, and exports take a lock for whatever they share.
unsafe impl Sync for Loaded {}

pub(crate) fn load(program: &Program, functions: &[Code], given: &[(&str, *const u8)]) -> Result<Loaded, Error> {
    program.target.require_of_host()?;
    let mut builder = JITBuilder::with_isa(program.isa.clone(), default_libcall_names());
    let relocations = functions.iter().flat_map(|code| &code.relocations);
    let mut imports = BTreeSet::new();
    for symbol in relocations.map(|relocation| relocation.symbol) {
        let name = match symbol {
            Symbol::C(_) | Symbol::Extern(_) => symbol.name(program.module),
            Symbol::Variable(name) => name.to_owned(),
            _ => continue,
        };
        imports.insert(name);
    }
    for name in imports {
        let own = [(loaded::CATCH, catch as *const u8)];
        let address = own.iter().chain(given).find(|known| known.0 == name).map(|known| known.1);
        match address.or_else(|| find_in_process(&name)).filter(|address| !address.is_null()) {
            Some(address) => builder.symbol(name, address),
            None => return Err(Error::Undefined(name)),
        };
    }
    // One arena keeps code and data within the reach of 32-bit offsets.
    let code_size: usize = functions.iter().map(|code| code.bytes.len() + define::ALIGNMENT as usize).sum();
    let size = code_size + program.layout.state.len() + program.layout.constants.len() + SPARE_SIZE;
    builder.memory_provider(Box::new(ArenaMemoryProvider::new_with_size(size).map_err(Error::internal)?));

    let mut loaded = Loaded { module: None, routines: FxHashMap::default() };
    let module = loaded.module.insert(JITModule::new(builder));
    let ids = define::all(module, program, functions)?;
    module.finalize_definitions().map_err(Error::internal)?;
    for (code, id) in functions.iter().zip(ids) {
        if let Symbol::Routine(routine) = code.symbol {
            loaded.routines.insert(routine, module.get_finalized_function(id).expose_provenance());
        }
    }
    // SAFETY: the code is in place, and nothing has called it.
    unsafe { loaded.run(Routine::Load) };
    Ok(loaded)
}

/// A Rust program need not have linked libm.
fn find_in_process(name: &str) -> Option<*const u8> {
    let name = CString::new(name).ok()?;
    // SAFETY: both strings end in zero, and a library that is never closed keeps its addresses.
    let find = |library: *mut c_void| Some(unsafe { libc::dlsym(library, name.as_ptr()) }).filter(|at| !at.is_null());
    let in_libm = || find(unsafe { libc::dlopen(c"libm.so.6".as_ptr(), libc::RTLD_NOW) });
    find(libc::RTLD_DEFAULT).or_else(in_libm).map(|address| address.cast_const().cast())
}

extern "C" fn catch(report: *const c_char) -> *mut JumpBuffer {
    // SAFETY: `vsnprintf` has just written it.
    let report = unsafe { CStr::from_ptr(report) }.to_string_lossy();
    // With coroutines the newest call need not be the one that faulted. The nearest one up the stack is.
    let here = (&raw const report).addr();
    let nearest =
        |callers: &RefCell<Vec<*mut JumpBuffer>>| callers.borrow().iter().copied().filter(|at| at.addr() > here).min();
    let caller = CALLERS.try_with(nearest).ok().flatten().unwrap_or_default();
    match caller.is_null() {
        true => _ = io::stderr().write_all(report.as_bytes()),
        false => REPORT.set(report.trim_end().to_owned()),
    }
    caller
}

impl Loaded {
    /// The function that C would call for the export with this index.
    pub fn address(&self, export: usize) -> *const u8 {
        ptr::with_exposed_provenance(self.routines[&Routine::Export(export)])
    }

    /// Calls an export, and gives the bits of its result or the report of its fault.
    ///
    /// # Safety
    /// `slots` must fit the export's parameters: the bits of each number, and a pointer and a length for each array.
    pub unsafe fn call(&self, export: usize, mut slots: Vec<u64>) -> Result<u64, String> {
        slots.resize(slots.len().max(1), 0);
        let mut jump_buffer = JumpBuffer::default();
        let jump_buffer = &raw mut jump_buffer;
        // While the thread's variables are being destroyed there is no list, and a fault ends the process.
        _ = CALLERS.try_with(|callers| callers.borrow_mut().push(jump_buffer));
        // SAFETY: this is the signature of `loaded::dispatch`.
        let faulted = unsafe {
            let dispatch: extern "C" fn(*mut u64, *mut JumpBuffer) -> i32 =
                mem::transmute(self.routines[&Routine::Dispatch(export)]);
            dispatch(slots.as_mut_ptr(), jump_buffer)
        };
        _ = CALLERS.try_with(|callers| {
            let mut callers = callers.borrow_mut();
            callers.iter().rposition(|&at| at == jump_buffer).map(|index| callers.swap_remove(index))
        });
        if faulted == 0 { Ok(slots[0]) } else { Err(REPORT.take()) }
    }

    /// Calls a routine without parameters, if the module has it.
    unsafe fn run(&self, routine: Routine) {
        if let Some(&address) = self.routines.get(&routine) {
            // SAFETY: the caller's.
            unsafe { mem::transmute::<usize, extern "C" fn()>(address)() };
        }
    }
}

impl Drop for Loaded {
    fn drop(&mut self) {
        // SAFETY: nothing borrows `self`, so no call is running and none can start.
        unsafe {
            self.run(Routine::Unload);
            self.module.take().into_iter().for_each(|module| module.free_memory());
        }
    }
}
