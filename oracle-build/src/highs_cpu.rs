//! Whether HiGHS can run here. Its build turns POPCNT on, which x86-64 CPUs before 2008 lack.

pub(crate) const TOO_OLD: &str = "HiGHS needs a CPU with the POPCNT instruction, and this one has none";

pub(crate) fn is_supported() -> bool {
    #[cfg(target_arch = "x86_64")]
    return is_x86_feature_detected!("popcnt");
    #[cfg(not(target_arch = "x86_64"))]
    true
}
