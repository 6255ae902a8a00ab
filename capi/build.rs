fn main() {
    println!("cargo::rerun-if-changed=src/shim.c");
    println!("cargo::rerun-if-changed=include");
    cc::Build::new()
        .file("src/shim.c")
        .include("include")
        .opt_level(2)
        .compile("grua_shim");
}
