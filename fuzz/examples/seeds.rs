//! Writes each target's seeds and dictionary where cargo-fuzz looks for them.

use std::{fs, io};

use linetap_fuzz::{seeds, targets};

fn main() -> io::Result<()> {
    let fuzz = seeds::root().join("fuzz");
    fs::create_dir_all(fuzz.join("dictionaries"))?;
    for (name, target) in targets() {
        let folder = fuzz.join("corpus").join(&name);
        fs::create_dir_all(&folder)?;
        for (index, seed) in seeds::of(target).iter().enumerate() {
            fs::write(folder.join(format!("seed-{index}")), seed)?;
        }
        fs::write(fuzz.join("dictionaries").join(&name), seeds::dictionary(target))?;
    }
    Ok(())
}
