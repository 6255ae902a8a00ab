//! `lauxlib.h`: the auxiliary library.

mod arguments;
mod buffer;
mod loading;
mod metatables;
mod modules;
mod references;
mod reports;
