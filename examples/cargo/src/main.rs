#[inline(never)]
fn next(number: u64) -> u64 {
    if number % 2 == 0 {
        number / 2
    } else {
        3 * number + 1
    }
}

fn main() {
    let path = std::iter::successors(Some(27), |&number| (number != 1).then(|| next(number)));
    println!("27 reaches 1 in {} steps", path.count() - 1);
}
