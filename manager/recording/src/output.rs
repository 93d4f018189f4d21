//! Opening the output without harming another file, and without waiting.

use std::{
    fs::{self, File, TryLockError},
    io::{self, BufWriter, Write},
    os::unix::fs::FileTypeExt,
    path::{Path, PathBuf},
};

const BUFFER_BYTES: usize = 64 << 10;

pub(crate) type Output = BufWriter<Fuse>;

pub(crate) fn create(path: &Path, extensions: &[&str]) -> io::Result<Box<dyn Write + Send>> {
    match fs::metadata(path).map(|found| found.file_type()) {
        Ok(kind) if kind.is_fifo() => Ok(Box::new(Pipe { path: path.to_owned(), open: None })),
        Ok(kind) if kind.is_block_device() => Err(io::Error::other("it is a disk")),
        _ => Ok(Box::new(create_file(path, extensions)?)),
    }
}

pub(crate) fn buffered(out: Box<dyn Write + Send>) -> Output {
    BufWriter::with_capacity(BUFFER_BYTES, Fuse(Some(out)))
}

fn create_file(path: &Path, extensions: &[&str]) -> io::Result<File> {
    let file = File::options().write(true).create(true).truncate(false).open(path)?;
    let found = file.metadata()?;
    if !found.is_file() {
        return Ok(file);
    }
    if found.len() > 0 && !has_extension(&path.canonicalize()?, extensions) {
        let wanted = extensions.join(" or .");
        return Err(io::Error::other(format!("it exists, and only a .{wanted} file is replaced")));
    }
    // A file system that has no locks is written to without one.
    if matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
        return Err(io::Error::other("something else is being written to it"));
    }
    file.set_len(0)?;
    Ok(file)
}

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    let found = path.extension().unwrap_or_default();
    extensions.iter().any(|wanted| found.eq_ignore_ascii_case(wanted))
}

/// Opened by the first write, because that waits for a reader.
struct Pipe {
    path: PathBuf,
    open: Option<File>,
}

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &mut self.open {
            Some(file) => file.write(bytes),
            None => self.open.insert(File::options().write(true).open(&self.path)?).write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Takes nothing more after an error, so that the output is cut short but never has a hole.
pub(crate) struct Fuse(Option<Box<dyn Write + Send>>);

impl Fuse {
    fn attempt<T>(&mut self, act: impl FnOnce(&mut dyn Write) -> io::Result<T>) -> io::Result<T> {
        let mut out = self.0.take().ok_or_else(|| io::Error::other("an earlier write failed"))?;
        let value = act(&mut out)?;
        self.0 = Some(out);
        Ok(value)
    }
}

impl Write for Fuse {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.attempt(|out| out.write_all(bytes)).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.attempt(|out| out.flush())
    }
}
