//! Machine code from the IR. Only this module knows Cranelift.

mod buffers;
mod loops;
pub mod product;
mod scalar;
pub mod scan;
mod vector;

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use cranelift_codegen::ir::{AbiParam, Value, types};
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, ModuleError, default_libcall_names};
use sieve_blas::fork::{Pause, Shared};
use sieve_blas::runtime::{Stop, lock};
use sieve_blas::simd::{self, Isa};

use crate::ir::{Node, Program};

/// The most functions kept for reuse. The least recently used is freed first.
const CACHE_SIZE: usize = 256;

/// The loop that is built around a program.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Kernel {
    Scan { outputs: Vec<Node>, is_elementwise: bool },
    Product(product::Operations, sieve_blas::product::Loop),
}

/// One function, which owns its executable memory.
pub struct Code {
    module: Mutex<Option<JITModule>>,
    entry: usize,
    /// Whether every loop in it works on vectors.
    pub is_vectorized: bool,
    /// The words of a thread's scratch in which its loops remember their runs.
    pub remembered: usize,
}

impl Code {
    pub fn entry(&self) -> *const () {
        self.entry as *const ()
    }
}

impl Drop for Code {
    fn drop(&mut self) {
        if let Some(module) = lock(&self.module).take() {
            // SAFETY: callers hold this `Code` while they run it, so nothing is executing it now.
            unsafe { module.free_memory() };
        }
    }
}

#[derive(Default)]
struct Cache {
    entries: HashMap<Key, (Arc<Code>, u64)>,
    clock: u64,
}

/// With the instruction set.
type Key = (Program, Kernel, u8);

impl Cache {
    fn get(&mut self, key: &Key) -> Option<Arc<Code>> {
        self.clock += 1;
        let (code, last_use) = self.entries.get_mut(key)?;
        *last_use = self.clock;
        Some(code.clone())
    }

    fn insert(&mut self, key: Key, code: Arc<Code>) {
        if self.entries.len() >= CACHE_SIZE {
            let oldest = self.entries.values().map(|(_, last_use)| *last_use).min();
            self.entries.retain(|_, (_, last_use)| Some(*last_use) != oldest);
        }
        self.entries.insert(key, (code, self.clock));
    }
}

static CACHE: Shared<Option<Cache>> = Shared::new(None);
static COMPILATIONS: AtomicUsize = AtomicUsize::new(0);

/// How many functions this process has compiled.
pub fn compilations() -> usize {
    COMPILATIONS.load(Relaxed)
}

pub fn compile(program: Program, kernel: Kernel) -> Result<Arc<Code>, String> {
    let key = (program, kernel, simd::isa() as u8);
    if let Some(code) = CACHE.lock().get_or_insert_default().get(&key) {
        return Ok(code);
    }
    // Cranelift has locks of its own.
    let _pause = Pause::begin();
    let code = Arc::new(generate(&key.0, &key.1)?);
    COMPILATIONS.fetch_add(1, Relaxed);
    CACHE.lock().get_or_insert_default().insert(key, code.clone());
    Ok(code)
}

fn target() -> Result<OwnedTargetIsa, String> {
    let mut flags = settings::builder();
    let verify = if cfg!(debug_assertions) { "true" } else { "false" };
    for (name, value) in [
        ("opt_level", "speed"),
        ("enable_verifier", verify),
        ("is_pic", "false"),
        ("use_colocated_libcalls", "false"),
        ("unwind_info", "false"),
    ] {
        flags.set(name, value).map_err(|error| error.to_string())?;
    }
    let mut isa = cranelift_native::builder()?;
    if cfg!(target_arch = "x86_64") {
        let too_new: &[&str] = match simd::isa() {
            Isa::Avx512 => &[],
            Isa::Avx2 => {
                &["has_avx512f", "has_avx512vl", "has_avx512dq", "has_avx512vbmi", "has_avx512bitalg"]
            }
            Isa::Portable => &[
                "has_avx512f",
                "has_avx512vl",
                "has_avx512dq",
                "has_avx512vbmi",
                "has_avx512bitalg",
                "has_avx2",
                "has_avx",
                "has_fma",
            ],
        };
        too_new.iter().try_for_each(|name| isa.set(name, "false")).map_err(|error| error.to_string())?;
    }
    isa.finish(settings::Flags::new(flags)).map_err(|error| error.to_string())
}

/// Every kernel takes the address of its arguments and of a description of its task, and returns a word.
fn generate(program: &Program, kernel: &Kernel) -> Result<Code, String> {
    let mut module = JITModule::new(JITBuilder::with_isa(target()?, default_libcall_names()));
    let mut context = module.make_context();
    context.func.signature.params.extend([AbiParam::new(types::I64); 2]);
    context.func.signature.returns.push(AbiParam::new(types::I64));
    let mut scratch = FunctionBuilderContext::new();
    let mut builder = FunctionBuilder::new(&mut context.func, &mut scratch);
    let entry = builder.create_block();
    builder.append_block_params_for_function_params(entry);
    builder.switch_to_block(entry);
    let [arguments, task]: [Value; 2] = std::array::from_fn(|at| builder.block_params(entry)[at]);

    let mut emitter = scalar::Emitter::new(builder, program, arguments);
    let is_vectorized = match kernel {
        Kernel::Scan { outputs, is_elementwise } => emitter.scan(task, outputs, *is_elementwise),
        Kernel::Product(operations, shape) => {
            emitter.product(task, operations, *shape);
            false
        }
    };
    emitter.finish_loops();
    let remembered = emitter.loops.remembered;
    emitter.builder.seal_all_blocks();
    emitter.builder.finalize(module.target_config());

    let mut define = || {
        let function = module.declare_anonymous_function(&context.func.signature).map_err(Box::new)?;
        module.define_function(function, &mut context).map_err(Box::new)?;
        module.finalize_definitions().map_err(Box::new)?;
        Ok::<_, Box<ModuleError>>(module.get_finalized_function(function) as usize)
    };
    let entry = define().map_err(|error| match *error {
        ModuleError::Allocation { .. } | ModuleError::Backend(_) => Stop::OutOfMemory { bytes: 0 }.raise(),
        other => format!("{other:?}"),
    });
    // Made before the error is looked at, so that a failure frees the memory too.
    let mut code = Code { module: Mutex::new(Some(module)), entry: 0, is_vectorized, remembered };
    code.entry = entry?;
    Ok(code)
}
