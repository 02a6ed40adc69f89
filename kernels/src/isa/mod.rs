//! Instruction sets, chosen at run time.
//!
//! A kernel is written once, against [`Lanes`]. Each instruction set has a token type that only
//! its `detect` can make, so holding one proves that its instructions are safe to run.

#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
#[cfg(target_arch = "aarch64")]
mod neon;
mod portable;

/// The number of f32 values in a [`Line`].
pub(crate) const LANES: usize = 16;

/// One cache line of f32: the unit of all kernels, however many registers it takes.
#[derive(Clone, Copy, Debug)]
#[repr(C, align(64))]
pub(crate) struct Line(pub(crate) [f32; LANES]);

impl Line {
    pub(crate) const ZERO: Self = Self([0.0; LANES]);
}

/// Arithmetic on the [`LANES`] values of a [`Line`]. No value is ever NaN.
pub(crate) trait Lanes: Copy {
    type Vector: Copy;

    /// Whether 24 vectors fit in registers, with room for operands.
    const ROOMY: bool = false;

    fn splat(self, value: f32) -> Self::Vector;
    fn load(self, line: &Line) -> Self::Vector;
    fn store(self, vector: Self::Vector) -> Line;
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn min(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// `a * b + c`, fused or not.
    fn mul_add(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector;
    /// Bit `i` is set where lane `i` is at most `limit`.
    fn at_most(self, vector: Self::Vector, limit: f32) -> u32;
}

/// Work that is generic over the instruction set.
pub(crate) trait Kernel {
    type Output;

    /// Must be `#[inline(always)]`, like all that it calls with `lanes`, or it is compiled for the
    /// baseline CPU and each intrinsic becomes a call.
    fn run<L: Lanes>(self, lanes: L) -> Self::Output;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Token {
    #[cfg(target_arch = "x86_64")]
    Avx512(avx512::Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(avx2::Avx2),
    #[cfg(target_arch = "aarch64")]
    Neon(neon::Neon),
    Portable,
}

/// An instruction set that this CPU has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Isa(Token);

impl Isa {
    /// Every instruction set that this CPU has, fastest first. The last is the portable one.
    pub fn available() -> impl Iterator<Item = Self> {
        let tokens = [
            #[cfg(target_arch = "x86_64")]
            avx512::Avx512::detect().map(Token::Avx512),
            #[cfg(target_arch = "x86_64")]
            avx2::Avx2::detect().map(Token::Avx2),
            #[cfg(target_arch = "aarch64")]
            neon::Neon::detect().map(Token::Neon),
            Some(Token::Portable),
        ];
        tokens.into_iter().flatten().map(Self)
    }

    /// The fastest instruction set that this CPU has.
    pub fn best() -> Self {
        Self::available().next().unwrap_or(Self(Token::Portable))
    }

    /// `avx512`, `avx2`, `neon` or `portable`.
    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Token::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Token::Avx2(_) => "avx2",
            #[cfg(target_arch = "aarch64")]
            Token::Neon(_) => "neon",
            Token::Portable => "portable",
        }
    }

    /// Calls `work`, compiled for this instruction set, so that its plain loops get the widest
    /// vectors. That reaches only what is inlined: mark the closure and its callees `#[inline(always)]`.
    #[inline]
    pub fn vectorize<T>(self, work: impl FnOnce() -> T) -> T {
        struct Plain<F>(F);
        impl<T, F: FnOnce() -> T> Kernel for Plain<F> {
            type Output = T;

            #[inline(always)]
            fn run<L: Lanes>(self, _: L) -> T {
                (self.0)()
            }
        }
        self.run(Plain(work))
    }

    #[inline]
    pub(crate) fn run<K: Kernel>(self, kernel: K) -> K::Output {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Token::Avx512(token) => token.run(kernel),
            #[cfg(target_arch = "x86_64")]
            Token::Avx2(token) => token.run(kernel),
            #[cfg(target_arch = "aarch64")]
            Token::Neon(token) => token.run(kernel),
            Token::Portable => kernel.run(portable::Portable),
        }
    }
}
