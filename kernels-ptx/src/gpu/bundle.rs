//! Many kernels in one launch, whose parameter lists them.
//!
//! A bundle is a list of chains, each with blocks of its own. A chain is a list of steps, which its blocks run in turn with
//! a barrier in between. A step is a header and a kernel.
//!
//! The networks' kernels need many registers, which leaves a GPU fewer threads. So the entry point `bundle` lacks them, and
//! `bundle_with_networks` is launched only where one is needed.

/// A launch's parameters may take 4 KiB.
pub const WORDS: usize = 512;

#[derive(Clone, Copy)]
#[repr(C)]
pub struct Bundle(pub [core::mem::MaybeUninit<u64>; WORDS]);

#[derive(Clone, Copy)]
#[repr(C, align(8))]
pub struct Chain {
    pub blocks: u32,
    /// The word at which the next chain starts.
    pub end: u32,
}

#[derive(Clone, Copy)]
#[repr(C, align(8))]
pub struct Step {
    /// The kernel's place in [`NAMES`].
    pub kind: u32,
    /// The length of this header and the kernel.
    pub words: u32,
    /// Samples times items.
    pub total: u32,
    pub items: u32,
    /// How many of the total each block takes.
    pub per_block: u32,
    /// Each sum is shared by two to this power of neighbouring threads.
    pub sharing: u32,
}

pub const fn words_of<U>() -> usize {
    size_of::<U>().div_ceil(8)
}

/// Calls a macro with every kernel that a step can hold.
macro_rules! with_kernels {
    ($then:ident) => {
        $then! {
            each adam: adam::Adam<f32>,
            each affine: elementwise::Affine<f32>,
            each apply: elementwise::Apply<f32>,
            each apply_adjoint: elementwise::ApplyAdjoint<f32>,
            each combine: elementwise::Combine<f32>,
            each dilatation_to_extension: dilatation::DilatationToExtension<f32>,
            each extension_1d: extension::Extension<f32, 1>,
            each extension_2d: extension::Extension<f32, 2>,
            each extension_3d: extension::Extension<f32, 3>,
            each extension_adjoint_1d: extension::ExtensionAdjoint<f32, 1>,
            each extension_adjoint_2d: extension::ExtensionAdjoint<f32, 2>,
            each extension_adjoint_3d: extension::ExtensionAdjoint<f32, 3>,
            each fill: elementwise::Fill<f32>,
            each gather: gather::Gather<f32>,
            each matmul: matmul::Matmul<f32>,
            each multiply: elementwise::Multiply<f32>,
            each pull_1d: scatter::Pull<f32, 1>,
            each pull_2d: scatter::Pull<f32, 2>,
            each pull_3d: scatter::Pull<f32, 3>,
            each pull_adjoint_1d: scatter::PullAdjoint<f32, 1>,
            each pull_adjoint_2d: scatter::PullAdjoint<f32, 2>,
            each pull_adjoint_3d: scatter::PullAdjoint<f32, 3>,
            each smooth: smooth::Smooth<f32>,
            each smooth_adjoint: smooth::SmoothAdjoint<f32>,
            sum collect_1d: bond::Collect<f32, 1>,
            sum collect_2d: bond::Collect<f32, 2>,
            sum collect_3d: bond::Collect<f32, 3>,
            sum dilatation: dilatation::Dilatation<f32>,
            sum dilatation_1d: dilatation::DilatationOfField<f32, 1>,
            sum dilatation_2d: dilatation::DilatationOfField<f32, 2>,
            sum dilatation_3d: dilatation::DilatationOfField<f32, 3>,
            sum dilatation_to_influence: dilatation::DilatationToInfluence<f32>,
            sum dot: reduce::Dot<f32>,
            sum gather_adjoint: gather::GatherAdjoint<f32>,
            each faces: crate::stencil::Faces<f32>,
            tiled mlp_forward: crate::gpu::MlpForward,
            tiled mlp_inputs: crate::gpu::MlpInputs,
            tiled mlp_outer: crate::gpu::MlpOuter,
        }
    };
}

macro_rules! names {
    ($($runner:ident $name:ident: $type:ty,)*) => {
        pub const NAMES: &[&str] = &[$(stringify!($name)),*];
    };
}

with_kernels!(names);
