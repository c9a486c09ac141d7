//! `pno train`.

mod args;
mod errors;
mod progress;
mod study;

pub use args::{Args, Law, Solves};
pub use errors::errors;

use crate::output::{law_words, mebibytes, say, tell, tell_notes, tell_warnings};
use crate::report::Subject;
use crate::score::announce;
use crate::stop::Stop;
use anyhow::{Result, bail};
use pno::{DataSet, Device, Optimiser, Ranks, Real, Run, Split, Trainer};
use std::path::Path;
use std::time::{Duration, Instant};

/// The most work that a crash can lose, short of the step under way.
const SAVE_EVERY: Duration = Duration::from_secs(2);
/// Within a run's folder.
const FITTED: &str = "fitted-specimen";

pub fn run<T: Real>(device: &Device, ranks: &Ranks, args: &Args) -> Result<()> {
    let mut options = args.options()?;
    options.ranks = ranks.clone();
    let curves = args.testing.read(&args.data)?;
    let ([path], []) = (&args.data[..], curves.curves()) else {
        return study::run::<T>(device, args, &curves, &options);
    };
    let data = DataSet::read_on(path, &args.reading.options(), options.seed, ranks)?;
    [&data.train, &data.valid].map(Split::notes).into_iter().for_each(tell_notes);
    let mut trainer = Trainer::<T>::new(device, &data, &options)?;
    let run = (ranks.rank() == 0).then(|| open(&mut trainer, args)).transpose()?;
    if run.is_none() && args.resume {
        Run::follow(&args.out, &mut trainer)?;
    }
    let batch = trainer.settings().batch;
    if batch < ranks.count() {
        let fix = if trainer.settings().optimiser == Optimiser::GaussNewton {
            "use fewer"
        } else {
            "raise --batch, or use fewer"
        };
        tell(format!("note: a step has {batch} samples for {} ranks, so some ranks idle; {fix}", ranks.count()));
    }
    fit(&mut trainer, device, ranks, run.as_ref())?;
    // Scoring may take other bodies than training, which is what the budget was planned for.
    device.set_budget(None);
    let errors = errors(&trainer, device, ranks, &data, false);
    let Some(valid) = data.valid.gathered()?.filter(|_| run.is_some()) else { return Ok(()) };
    say(&errors.table)?;
    if !trainer.best_model().formulas().is_empty() {
        say(format!("\n{}\n", law_words(trainer.best_model())))?;
    }
    trainer.verdict().map_or(Ok(()), announce)?;
    if let Some(fitted) =
        errors.valid.as_ref().and_then(|solved| solved.fitted.as_ref()).filter(|_| valid.has_open_outline())
    {
        let folder = args.out.join(FITTED);
        if !path.canonicalize().is_ok_and(|data| folder.canonicalize().is_ok_and(|folder| data.starts_with(folder))) {
            keep_outline(fitted, &folder);
        }
    }
    let model = args.out.join(Run::MODEL);
    let all = data.all_frames().filter(|all| all.samples() > valid.samples());
    let (words, split, solved) = match &all {
        Some(all) => ("all frames of ", all, None),
        None if trainer.validates_on_training_data() => ("the fitted frames of ", &valid, errors.valid.as_ref()),
        None => ("validation samples of ", &valid, errors.valid.as_ref()),
    };
    let subject = Subject {
        name: &model,
        model: trainer.best_model(),
        history: Some(trainer.history()),
        splits: vec![(path, words, split)],
        curves: None,
        solves: 1,
        solved,
    };
    subject.write_beside_model::<T>(device);
    Ok(())
}

/// The model has the outline too, so a failure here loses nothing.
fn keep_outline(fitted: &Split, folder: &Path) {
    // An earlier run's is replaced file by file, which leaves anything else alone.
    for name in ["coords", "u", "cells", "grips", "grip_forces", "fixed", "points", "measured", "cuts"] {
        let _ = std::fs::remove_file(folder.join(format!("{name}.npy")));
    }
    let _ = std::fs::remove_file(folder.join("dataset.toml")).and(std::fs::remove_dir(folder));
    match fitted.write(folder) {
        Ok(()) => tell(format!("wrote {}, the specimen on its fitted outline", folder.display())),
        Err(error) => tell(format!("note: the specimen on its fitted outline is not written: {error}")),
    }
}

/// Takes the folder, and resumes from it if asked to.
fn open<T: Real>(trainer: &mut Trainer<T>, args: &Args) -> Result<Run> {
    let run = Run::open(&args.out)?;
    if args.resume {
        tell(if run.resume(trainer)? {
            format!("resuming after epoch {}", trainer.history().len().saturating_sub(1))
        } else {
            "nothing was saved yet, so the run starts afresh".into()
        });
    } else if !args.overwrite {
        run.require_empty()?;
    }
    Ok(run)
}

/// Trains to the end, saving on the way if there is a folder.
pub fn fit<T: Real>(trainer: &mut Trainer<T>, device: &Device, ranks: &Ranks, run: Option<&Run>) -> Result<()> {
    let stop = (run.is_some() || ranks.count() > 1).then(Stop::on_signal).transpose()?;
    tell_notes(trainer.notes());
    progress::describe(trainer.settings(), trainer.samples(), device);
    let save = |trainer: &mut Trainer<T>| -> Result<()> {
        if let Some(run) = run {
            run.save(trainer)?;
            tell_warnings(&run.take_warnings());
        }
        Ok(())
    };
    let (began, mut progress, mut saved) =
        (Instant::now(), progress::Progress::new(trainer.settings().epochs, trainer.history()), None::<Instant>);
    while !ranks.gather(trainer.is_finished() || stop.as_ref().is_some_and(Stop::is_asked))?.contains(&true) {
        if let Some(epoch) = trainer.advance()? {
            progress.show(epoch);
        }
        if saved.is_none_or(|saved| saved.elapsed() > SAVE_EVERY) {
            save(trainer)?;
            saved = Some(Instant::now());
        }
    }
    drop(progress);
    save(trainer)?;
    drop(stop);
    if !trainer.is_finished() {
        bail!("interrupted; the run is saved, so repeat the command with --resume to go on");
    }
    let history = trainer.history();
    let (best, skipped) = (
        history.iter().rposition(|epoch| epoch.best).unwrap_or(0),
        history.iter().map(|epoch| epoch.skipped).sum::<usize>(),
    );
    let (seconds, peak) = (began.elapsed().as_secs_f64(), mebibytes(device.peak_bytes()));
    let peak = if peak > 0.0 { format!("; engine peak {peak:.1} MiB") } else { String::new() };
    tell(format!(
        "kept epoch {best} of {}, in form {}; {skipped} samples skipped for a failed solve or gradient; {seconds:.1} s{peak}",
        history.len() - 1,
        trainer.best_model().form()
    ));
    if best == 0 && history.len() > 1 {
        tell(
            "warning: no epoch validated better than the first weights, so the model is those; try a lower --lr or more --epochs",
        );
    }
    Ok(())
}
