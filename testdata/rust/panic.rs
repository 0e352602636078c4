//! Unwinds a panic through the standard library's frames, and prints its own from a backtrace.
use std::{backtrace::Backtrace, panic, thread};

struct Noisy(u32);

impl Drop for Noisy {
    fn drop(&mut self) {
        println!("dropped {}", self.0);
    }
}

#[inline(never)]
fn descend(depth: u32) -> u32 {
    let _guard = Noisy(depth);
    if depth == 0 {
        println!("{}", Backtrace::force_capture());
        return "not a number".parse().unwrap();
    }
    descend(depth - 1) + 1
}

fn main() {
    panic::set_hook(Box::new(|_| println!("panicked")));
    println!("caught: {}", panic::catch_unwind(|| descend(2)).is_err());
    println!("joined: {}", thread::spawn(|| descend(0)).join().is_err());
}
