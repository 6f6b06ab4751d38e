//! Everything that asks the operating system for more than the standard library does.
//!
//! `plain.rs` documents each function, and serves wherever `linux.rs` cannot.

#[cfg_attr(all(target_os = "linux", not(feature = "plain-system")), path = "linux.rs")]
#[cfg_attr(not(all(target_os = "linux", not(feature = "plain-system"))), path = "plain.rs")]
mod chosen;

pub use chosen::*;

pub const HUGE_PAGE: usize = 2 << 20;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mapped_block_is_aligned_and_zero() {
        let block = map(2 * HUGE_PAGE);
        assert_eq!(block as usize % HUGE_PAGE, 0);
        // SAFETY: the block has this many bytes, and is not used after it is given back.
        unsafe {
            let bytes = std::slice::from_raw_parts_mut(block, 2 * HUGE_PAGE);
            prefer_huge_pages(&mut bytes[7..]);
            assert!(bytes.iter().all(|&byte| byte == 0));
            unmap(block, 2 * HUGE_PAGE);
        }
    }

    #[test]
    fn threads_read_parts_of_one_file() {
        let path = std::env::current_exe().unwrap();
        let (expected, file) = (std::fs::read(&path).unwrap(), std::fs::File::open(&path).unwrap());
        let mut found = vec![0; expected.len()];
        let read = |(at, piece): (usize, &mut [u8])| read_at(&file, piece, at as u64).unwrap();
        crate::runtime::run(
            || crate::parallel::each(crate::parallel::chunks(&mut found, 9999), read),
            |_| true,
        )
        .unwrap();
        assert!(found == expected);
        assert!(read_at(&file, &mut [0; 2], expected.len() as u64 - 1).is_err());
    }
}
