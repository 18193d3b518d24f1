//! The allocator's settings for a long-running service.

/// By default glibc returns a strip's scratch memory after each request, and faulting it in again
/// takes a sixth of an American strip's time.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code)]
pub fn keep_scratch_memory() {
    // SAFETY: `mallopt` takes plain integers, and this runs before any other thread starts.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 4 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 8 << 20);
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub fn keep_scratch_memory() {}
