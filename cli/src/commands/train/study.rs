//! `pno train` on curves, or on several tests.

use super::args::Args;
use super::progress::Progress;
use crate::curves::CurveErrors;
use crate::output::{law_words, say, tell, tell_notes, tell_warnings};
use crate::report::Subject;
use anyhow::Result;
use pno::{Curves, DataSet, Device, Real, Run, Study, TrainOptions};

pub fn run<T: Real>(device: &Device, args: &Args, curves: &Curves, options: &TrainOptions) -> Result<()> {
    let paths: Vec<_> = args.data.iter().filter(|path| !Curves::is_table(path)).collect();
    if paths.is_empty() {
        args.reading.refuse("only curves are read")?;
    }
    let read =
        |path: &&std::path::PathBuf| DataSet::read_on(path, &args.reading.options(), options.seed, &options.ranks);
    let data: Vec<_> = paths.iter().map(read).collect::<Result<_, _>>()?;
    data.iter().for_each(|data| tell_notes(data.train.notes()));
    let mut study = Study::new(&data, curves, options)?;
    let run = (options.ranks.rank() == 0).then(|| Run::open(&args.out)).transpose()?;
    if args.resume {
        tell("note: a law from curves or from several tests has no checkpoint, so the run starts afresh");
    }
    // What a run with a checkpoint left is another's, whatever the flags say.
    if let Some(run) = run.as_ref().filter(|run| !args.overwrite && (!args.resume || run.has_checkpoint())) {
        run.require_empty()?;
    }
    tell_notes(study.notes());
    tell(format!(
        "law: form energy, fitted to {} data sets and {} curves, in f64 on the CPU",
        data.len(),
        curves.curves().len()
    ));
    let mut progress = Progress::new(study.epochs(), &[]);
    while let Some(epoch) = study.advance()? {
        progress.show(epoch);
    }
    drop(progress);
    run.iter().try_for_each(|run| run.save_study(&study))?;
    let valid: Vec<_> = data.iter().map(|data| data.valid.gathered()).collect::<Result<_, _>>()?;
    if run.is_none() {
        return Ok(());
    }

    let model = study.model();
    let curves = Some(curves).filter(|curves| !curves.curves().is_empty());
    curves.map_or(Ok(()), |curves| say(CurveErrors::new(model, curves)?.table()))?;
    for (path, verdict) in paths.iter().zip(study.verdicts()) {
        verdict.iter().try_for_each(|verdict| say(format!("{}: {}", path.display(), verdict.words())))?;
    }
    say(format!("\n{}\n", law_words(model)))?;
    tell_warnings(model.warnings());
    let splits = paths.iter().zip(valid.iter().flatten()).map(|(path, valid)| (path.as_path(), "", valid)).collect();
    let name = &args.out.join(Run::MODEL);
    Subject { name, model, history: Some(study.history()), splits, curves, solves: 1, solved: None }
        .write_beside_model::<T>(device);
    Ok(())
}
