//! Loads the config again whenever it, or a file that it names, is saved, and on SIGHUP.

use std::collections::BTreeSet;
use std::path::{Component, Path, PathBuf};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::Duration;

use notify::{RecommendedWatcher, RecursiveMode, Watcher};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;

use super::Error;
use crate::config::{Config, Loader, Problems};

/// Editors save in several steps, and a deployment copies several files.
const SETTLE: Duration = Duration::from_millis(200);
const LINKS_MAX: usize = 40;

pub type Loaded = Result<Config, Problems>;

enum Prompt {
    Saved,
    Hangup,
}

/// `running` is what the bot started with, so that a change made since is not missed.
pub fn watch(loader: Loader, running: Config) -> Result<mpsc::Receiver<Loaded>, Error> {
    let (prompts, prompted) = sync_channel(64);
    let (mut hangups, on_hangup) =
        (signal(SignalKind::hangup()).map_err(Error::cannot("listen for SIGHUP"))?, prompts.clone());
    tokio::spawn(async move {
        while hangups.recv().await.is_some() {
            _ = on_hangup.try_send(Prompt::Hangup);
        }
    });
    let (loads, loaded) = mpsc::channel(1);
    let thread = std::thread::Builder::new().name("reload".into());
    thread
        .spawn(move || follow(loader, Ok(running), &prompts, &prompted, &loads))
        .map_err(Error::cannot("watch files"))?;
    Ok(loaded)
}

fn follow(
    mut loader: Loader,
    mut last: Loaded,
    prompts: &SyncSender<Prompt>,
    prompted: &Receiver<Prompt>,
    loads: &mpsc::Sender<Loaded>,
) {
    let mut forced = false;
    loop {
        // Watching starts before reading, so that no save falls between the two.
        let watched = stepping_stones(loader.files());
        let watcher = watch_paths(watched.clone(), prompts.clone());
        if let Err(error) = &watcher {
            tracing::warn!("cannot watch the config's files, so only SIGHUP reloads them: {error}");
        }
        let loaded = loader.load();
        if (forced || loaded != last) && loads.blocking_send(loaded.clone()).is_err() {
            return;
        }
        (last, forced) = (loaded, false);
        if stepping_stones(loader.files()) == watched {
            let burst = prompted.recv().into_iter().chain(std::iter::from_fn(|| prompted.recv_timeout(SETTLE).ok()));
            forced = burst.filter(|prompt| matches!(prompt, Prompt::Hangup)).count() > 0;
        }
    }
}

/// Folders are watched rather than files, because a save by rename leaves a file's watch on the old file.
fn watch_paths(paths: BTreeSet<PathBuf>, prompts: SyncSender<Prompt>) -> notify::Result<Option<RecommendedWatcher>> {
    let folders: BTreeSet<PathBuf> =
        paths.iter().filter_map(|path| path.parent()).filter(|it| it.is_dir()).map(Into::into).collect();
    if folders.is_empty() {
        return Ok(None);
    }
    let mut watcher = notify::recommended_watcher(move |event: notify::Result<notify::Event>| {
        let concerns_us =
            |event: notify::Event| event.need_rescan() || event.paths.iter().any(|path| paths.contains(path));
        if event.is_ok_and(|event| !event.kind.is_access() && concerns_us(event)) {
            _ = prompts.try_send(Prompt::Saved);
        }
    })?;
    let failures: Vec<_> =
        folders.iter().filter_map(|folder| watcher.watch(folder, RecursiveMode::NonRecursive).err()).collect();
    // A folder further up may be closed to us, and the others are still worth watching.
    if failures.len() == folders.len() { failures.into_iter().next().map_or(Ok(None), Err) } else { Ok(Some(watcher)) }
}

/// Every path whose replacement would change what the files hold: each file, its folder and each symlink on the way.
fn stepping_stones(files: &BTreeSet<PathBuf>) -> BTreeSet<PathBuf> {
    let mut stones = BTreeSet::new();
    for file in files.iter().filter_map(|file| std::path::absolute(file).ok()) {
        let real = resolve(PathBuf::new(), &file, &mut stones, &mut 0);
        stones.extend(real.ancestors().take(2).map(Path::to_path_buf));
    }
    stones
}

fn resolve(mut at: PathBuf, path: &Path, links: &mut BTreeSet<PathBuf>, followed: &mut usize) -> PathBuf {
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir => _ = at.pop(),
            _ => at.push(component),
        }
        if let Some(target) = at.read_link().ok().filter(|_| *followed < LINKS_MAX) {
            *followed += 1;
            links.insert(at.clone());
            at.pop();
            at = resolve(at, &target, links, followed);
        }
    }
    at
}
