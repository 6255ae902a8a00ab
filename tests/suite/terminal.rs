//! Runs the command on a pseudo-terminal.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::{FromRawFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::{ptr, thread};

use crate::process::{TIMEOUT, wait};

pub struct Terminal {
    child: Child,
    keyboard: File,
    screen: Receiver<Vec<u8>>,
    /// What has been shown and not yet expected.
    shown: String,
}

impl Terminal {
    pub fn start(command: &mut Command) -> Terminal {
        let (keyboard, device) = open();
        if !command.get_envs().any(|(name, _)| name == "TERM") {
            command.env("TERM", "xterm");
        }
        let stream = || device.try_clone().unwrap();
        command.stdin(stream()).stdout(stream()).stderr(stream());
        // SAFETY: both calls are async-signal-safe.
        unsafe {
            command.pre_exec(|| {
                libc::setsid();
                libc::ioctl(0, libc::TIOCSCTTY as _, 0);
                Ok(())
            });
        }
        let child = command.spawn().unwrap();
        // The screen only ends once no copy of the device is left.
        command
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(Stdio::null());

        let (sender, screen) = mpsc::channel();
        let mut reader = keyboard.try_clone().unwrap();
        thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(count @ 1..) = reader.read(&mut buffer) {
                let _ = sender.send(buffer[..count].to_vec());
            }
        });
        let shown = String::new();
        Terminal {
            child,
            keyboard,
            screen,
            shown,
        }
    }

    /// Types keys, and waits for a text to be shown.
    #[track_caller]
    pub fn exchange(&mut self, keys: &str, expected: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        loop {
            if let Some(start) = self.shown.find(expected) {
                self.shown.drain(..start + expected.len());
                return;
            }
            match self.screen.recv_timeout(TIMEOUT) {
                Ok(bytes) => self.shown += &String::from_utf8_lossy(&bytes),
                Err(_) => panic!("{expected:?} is not in {:?}", self.shown),
            }
        }
    }

    /// The exit code, and the rest of what was shown.
    pub fn finish(mut self) -> (Option<i32>, String) {
        let code = wait(&mut self.child).and_then(|status| status.code());
        let rest: Vec<u8> = self.screen.iter().flatten().collect();
        (code, self.shown.clone() + &String::from_utf8_lossy(&rest))
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// The two ends of a new pseudo-terminal, which children do not inherit.
fn open() -> (File, OwnedFd) {
    let (mut master, mut device) = (0, 0);
    let none = (ptr::null_mut(), ptr::null_mut(), ptr::null_mut());
    // SAFETY: the pointers are null or to live integers, and on success the descriptors are ours.
    let ends = unsafe {
        assert_eq!(
            libc::openpty(&mut master, &mut device, none.0, none.1, none.2),
            0
        );
        (File::from_raw_fd(master), OwnedFd::from_raw_fd(device))
    };
    (ends.0.try_clone().unwrap(), ends.1.try_clone().unwrap())
}
