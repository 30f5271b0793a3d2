//! `pim build`, and starting the executables that it makes.
//!
//! Such an executable is a copy of pim with the program's machine code and its sources after its end. The sources are
//! for messages, and are compiled at the start if the code does not suit the processor.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Write};
use std::ops::Range;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use clap::{Args, CommandFactory, FromArgMatches, Parser};
use pim::{Image, Loader, Messages, Options, Program};

#[cfg(feature = "mpi")]
use super::processes::{self, Job};
use super::report::{error, show};
use super::settings::Settings;
use super::{FAILED, Source};

/// The file ends with where the image starts, where the sources start, and then this.
const MARK: [u8; 8] = *b"\0pim:app";
const NUMBER_BYTES: usize = size_of::<u64>();

#[derive(Args)]
pub struct Build {
    #[command(flatten)]
    source: Source,
    /// The executable to make
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

/// A program that pim has built.
#[derive(Parser)]
struct App {
    #[command(flatten)]
    settings: Settings,
    /// Arguments for the program. Put -- before any that is one of the options above
    #[arg(trailing_var_arg = true, allow_hyphen_values = true, value_name = "ARGS")]
    args: Vec<OsString>,
}

/// The options that change what the sources mean, then the name and text of each source: every field after its length.
fn pack(loader: &Loader, options: &Source) -> Vec<u8> {
    let flags = [options.wrap, options.swi].map(u8::from);
    let fields =
        [&flags[..]].into_iter().chain(loader.texts().flat_map(|(name, text)| [name.as_bytes(), text]));
    fields.flat_map(|field| [&(field.len() as u64).to_le_bytes(), field].concat()).collect()
}

fn unpack(mut packed: &[u8]) -> Option<Loader> {
    let mut fields = Vec::new();
    while let Some((length, rest)) = packed.split_first_chunk() {
        let (field, rest) = rest.split_at_checked(u64::from_le_bytes(*length).try_into().ok()?)?;
        fields.push(field);
        packed = rest;
    }
    let (mut loader, (flags, sources)) = (Loader::default(), fields.split_first()?);
    loader.wrap_integers(*flags.first()? == 1);
    loader.use_swi_dialect(*flags.get(1)? == 1);
    loader.expect_start(pim::kl0::Start::Main);
    for source in sources.chunks(2) {
        loader.add_text(str::from_utf8(source[0]).ok()?, *source.get(1)?).ok()?;
    }
    Some(loader)
}

/// The running file, even if it has since been replaced.
fn own_executable() -> io::Result<File> {
    File::open("/proc/self/exe").or_else(|_| File::open(std::env::current_exe()?))
}

/// `None` if this is pim itself.
pub fn run_embedded() -> Option<Result<u8, Messages>> {
    let (file, mut trailer) = (own_executable().ok()?, [[0; NUMBER_BYTES]; 3]);
    let end = file.metadata().ok()?.len().checked_sub(size_of_val(&trailer) as u64)?;
    file.read_exact_at(trailer.as_flattened_mut(), end).ok().filter(|()| trailer[2] == MARK)?;
    let image = u64::from_le_bytes(trailer[0])..u64::from_le_bytes(trailer[1]);
    let read = |length: u64| {
        let mut packed = vec![0; length as usize];
        file.read_exact_at(&mut packed, image.end).ok().and_then(|()| unpack(&packed))
    };
    let loader = end.checked_sub(image.end).and_then(read);
    Some(
        loader
            .ok_or_else(|| error("this executable is damaged"))
            .and_then(|loader| run(loader, &file, image)),
    )
}

fn run(loader: Loader, file: &File, image: Range<u64>) -> Result<u8, Messages> {
    let mut command = App::command();
    let app = App::from_arg_matches(&command.get_matches_mut()).unwrap_or_else(|error| error.exit());
    if app.settings.has_bare_h() {
        return super::print(|out| write!(out, "{}", command.render_help()));
    }
    #[cfg(feature = "mpi")]
    if let Some(network) = processes::join()? {
        let job = match loader.is_sequential() {
            true => Ok(Job::Sequential),
            false => compile(loader.clone(), file, image.clone(), &app)
                .map(|(program, options)| Job::Kl1(program, options)),
        };
        let job = job.map(|job| (job, processes::digest(&loader, ())));
        if let Some(status) = processes::run(network, job, &app.settings) {
            return Ok(status);
        }
    }
    if loader.is_sequential() {
        return super::sequential::run(&loader, &app.settings, &app.args, None);
    }
    let (program, options) = compile(loader, file, image, &app)?;
    Ok(app.settings.conclude(&program.run(options)))
}

fn compile(
    loader: Loader,
    file: &File,
    image: Range<u64>,
    app: &App,
) -> Result<(&'static Program, Options), Messages> {
    let options = app.settings.options(&app.args)?;
    let program = match image.is_empty() {
        true => loader.compile(),
        // SAFETY: `Build` has put the image of these sources after a copy of its own executable. The system lets nobody
        // write to a file that is running.
        false => unsafe { loader.compile_from_image(file, image) },
    };
    Ok((Box::leak(Box::new(program?)), options))
}

impl Build {
    pub fn execute(self) -> Result<u8, Messages> {
        let mut loader = self.source.load()?;
        loader.find_modules()?;
        let identity = |path: &Path| path.canonicalize().ok();
        if identity(&self.output).is_some_and(|output| {
            loader.texts().any(|(name, _)| identity(name.as_ref()).as_ref() == Some(&output))
        }) {
            return Err(error(format!(
                "{} is one of the sources; give -o another name",
                self.output.display()
            )));
        }
        let packed = pack(&loader, &self.source);
        let (image, warnings) = loader.image()?;
        show(&warnings);
        let Err(cause) = self.write(&image.map_or(Vec::new(), |image| image.0), &packed) else {
            return Ok(0);
        };
        show(&error(format!("cannot write {}: {cause}", self.output.display())));
        Ok(FAILED)
    }

    /// An earlier executable is replaced only by a whole one, and may be running meanwhile.
    fn write(&self, image: &[u8], packed: &[u8]) -> io::Result<()> {
        if self.output.metadata().is_ok_and(|existing| !existing.is_file()) {
            return Err(io::Error::other("it is not a file"));
        }
        let mut draft = self.output.clone().into_os_string();
        draft.push(format!(".{}.part", std::process::id()));
        let mut file = File::options().write(true).create_new(true).mode(0o777).open(&draft)?;
        let written = own_executable().and_then(|mut pim| io::copy(&mut pim, &mut file)).and_then(|length| {
            let start = length.next_multiple_of(Image::ALIGNMENT as u64);
            let [from, to] = [start, start + image.len() as u64].map(u64::to_le_bytes);
            file.write_all(&[&vec![0; (start - length) as usize], image, packed, &from, &to, &MARK].concat())
        });
        drop(file);
        written.and_then(|()| fs::rename(&draft, &self.output)).inspect_err(|_| drop(fs::remove_file(&draft)))
    }
}
