package = "counter"
version = "1.0-1"
source = { url = "." }
dependencies = { "lua == 5.3" }
build = { type = "builtin", modules = { counter = "counter.c" } }
