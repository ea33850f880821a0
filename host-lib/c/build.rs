//! Names the shared library for the loader. The number changes only if programs would break.

fn main() {
    println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libueloop.so.1");
}
