//! Reads the helper files that a script imports. They come from its own folder and nowhere else.

use std::path::{Component, Path, PathBuf};

use rhai::{ASTNode, Expr, OptimizationLevel, Position, Stmt};

use super::check::Check;
use super::text::Text;

const IMPORTS_MAX: usize = 32;

/// Each by the name that imports it, and after those that it imports itself.
pub type Imports = Vec<(String, Text)>;

impl Check<'_> {
    pub fn imports(&mut self, script: &Text) -> Imports {
        let (mut imports, folder) = (Imports::new(), Path::new(&script.path).parent().unwrap_or(Path::new("")));
        self.import_into(script, folder, &mut Vec::new(), &mut imports);
        imports
    }

    /// `chain` is the imports that led to this file.
    fn import_into(&mut self, file: &Text, folder: &Path, chain: &mut Vec<String>, imports: &mut Imports) {
        for (name, position) in imported_by(file) {
            if imports.iter().any(|(known, _)| *known == name) {
                continue;
            }
            let read = match path_of(&name) {
                _ if chain.contains(&name) => {
                    Err((format!("`{name}` imports itself"), "move what the files share into one that imports none"))
                }
                _ if imports.len() + chain.len() >= IMPORTS_MAX => {
                    Err((format!("a script imports at most {IMPORTS_MAX} files"), "join some of them"))
                }
                None => Err((format!("`{name}` is outside the script's folder"), "move it in, or into a folder below")),
                Some(path) => self.loader.read(&folder.join(&path)).map_err(|error| {
                    (
                        format!("cannot read {}: {error}", folder.join(path).display()),
                        "paths are relative to the script's folder",
                    )
                }),
            };
            match read {
                Ok(helper) => {
                    chain.push(name.clone());
                    self.import_into(&helper, folder, chain, imports);
                    chain.pop();
                    imports.push((name, helper));
                }
                Err((cause, help)) => {
                    let (line, column) = (position.line().unwrap_or(1), position.position().unwrap_or(1));
                    self.problems.push(file.problem(line, column, cause).help(help));
                }
            }
        }
    }
}

fn path_of(name: &str) -> Option<PathBuf> {
    let path = PathBuf::from(format!("{}.rhai", name.strip_suffix(".rhai").unwrap_or(name)));
    path.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir)).then_some(path)
}

/// A file that does not parse imports nothing, and its fault is reported when it is compiled.
fn imported_by(file: &Text) -> Vec<(String, Position)> {
    let mut parser = rhai::Engine::new_raw();
    parser.set_optimization_level(OptimizationLevel::None).set_max_expr_depths(64, 64);
    let Some(ast) = file.body.contains("import").then(|| parser.compile(&file.body).ok()).flatten() else {
        return Vec::new();
    };
    let mut names = Vec::new();
    ast.walk(&mut |path| {
        if let Some(ASTNode::Stmt(Stmt::Import(import, _))) = path.last()
            && let Expr::StringConstant(name, position) = &import.0
        {
            names.push((name.to_string(), *position));
        }
        true
    });
    names
}
