//! Compiles a strategy's script, its imports and its rules into one program.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use rhai::{AST, ASTNode, Expr, Module, OptimizationLevel, ParseErrorType, Position, Scope, Stmt};

use super::host::Host;
use super::lint::{self, Remarks};
use super::sources::Sources;
use super::survey::Survey;
use super::syntax::{self, Definition};
use super::{Routine, hints};
use crate::config::{AccountPlan, Problem, Problems, StrategyPlan, Text};
use crate::model::AccountId;

/// Rhai stops at the first, so a file is parsed again for each.
const UNKNOWN_VARIABLES_MAX: usize = 20;

pub(super) type Modules = BTreeMap<String, Rc<Module>>;

pub(super) struct Program {
    pub ast: AST,
    pub modules: Rc<Modules>,
    pub sources: Sources,
    pub survey: Survey,
    pub max_operations: u64,
    /// False if an import is missing. Its config is refused then, and it is compiled only to find more faults.
    pub is_whole: bool,
}

/// One file, or one half of a rule.
pub(super) struct Unit {
    pub origin: Origin,
    pub ast: AST,
    pub functions: Vec<Definition>,
    pub imports: Vec<Import>,
}

#[derive(PartialEq)]
pub(super) enum Origin {
    Script,
    Helper(String),
    Rule(Routine),
}

pub(super) struct Import {
    /// None where it is computed.
    pub file: Option<String>,
    /// Without one, the file's functions join the importer's.
    pub alias: Option<String>,
    pub position: Position,
}

pub(super) struct Draft<'a> {
    pub plan: &'a StrategyPlan,
    pub accounts: &'a BTreeMap<AccountId, AccountPlan>,
    pub units: Vec<Unit>,
    pub sources: Sources,
    pub problems: Vec<Problem>,
    /// False if some code could not be read, so that what seems to be missing may be in there.
    pub is_whole: bool,
    pieces: usize,
}

impl Routine {
    pub(super) fn function_name(self) -> String {
        match self {
            Self::Handler(handler) => handler.to_string(),
            Self::When(index) => format!("rule_{index}_when"),
            Self::Then(index) => format!("rule_{index}_then"),
        }
    }
}

impl Program {
    /// What is only doubtful goes into `remarks`, whether or not it compiles.
    pub fn compile(
        host: &Host,
        plan: &StrategyPlan,
        accounts: &BTreeMap<AccountId, AccountPlan>,
        remarks: &mut Remarks,
    ) -> Result<Self, Problems> {
        let mut draft = Draft {
            plan,
            accounts,
            units: Vec::new(),
            sources: Sources::default(),
            problems: Vec::new(),
            is_whole: true,
            pieces: 0,
        };
        plan.script.iter().for_each(|script| draft.parse(host, Origin::Script, script, ""));
        plan.imports.iter().for_each(|(name, file)| draft.parse(host, Origin::Helper(name.clone()), file, ""));
        let imports = draft.units.iter().filter(|unit| unit.origin == Origin::Script).flat_map(|unit| &unit.imports);
        let aliases: String =
            imports.filter_map(|it| Some(format!("import \"\" as {};", it.alias.as_ref()?))).collect();
        for (index, rule) in plan.rules.iter().enumerate() {
            rule.when.iter().for_each(|when| draft.parse(host, Origin::Rule(Routine::When(index)), when, &aliases));
            draft.parse(host, Origin::Rule(Routine::Then(index)), &rule.then, &aliases);
        }

        let survey = Survey::of(&draft);
        let faults = lint::check(&draft, &host.rhai, &survey, remarks);
        Problems::any(draft.problems.drain(..).chain(faults))?;
        let mut modules = Modules::new();
        for unit in draft.units.iter().filter(|_| draft.is_whole) {
            if let Origin::Helper(name) = &unit.origin {
                let module = host.module(&draft.joined([unit]), &modules);
                modules
                    .insert(name.clone(), module.map_err(|it| draft.sources.problem(it.position(), &it.to_string()))?);
            }
        }
        let ast = host.rhai.optimize_ast(&Scope::new(), draft.joined(draft.roots()), OptimizationLevel::Simple);
        Ok(Self {
            ast,
            modules: Rc::new(modules),
            sources: draft.sources,
            survey,
            max_operations: plan.max_operations.into(),
            is_whole: draft.is_whole,
        })
    }
}

impl Draft<'_> {
    /// `aliases` lets a rule use the script's modules.
    fn parse(&mut self, host: &Host, origin: Origin, text: &Text, aliases: &str) {
        let source = match origin {
            Origin::Rule(it) => self.sources.add(text, &format!("{aliases}fn {}(event) {{", it.function_name()), "}"),
            Origin::Script | Origin::Helper(_) => self.sources.add(text, "", ""),
        };
        self.pieces += 1;
        let Some(mut ast) = self.parse_source(host, &source) else { return self.is_whole = false };
        if matches!(origin, Origin::Rule(_)) {
            ast.clear_statements();
        }
        let mut imports = Vec::new();
        syntax::walk(&ast, |node, _| {
            if let ASTNode::Stmt(Stmt::Import(import, position)) = node {
                let file = if let Expr::StringConstant(name, _) = &import.0 { Some(name.to_string()) } else { None };
                let alias = Some(import.1.name.to_string()).filter(|alias| !alias.is_empty());
                imports.push(Import { file, alias, position: *position });
            }
        });
        let earlier = || self.plan.imports.iter().take_while(|(name, _)| origin != Origin::Helper(name.clone()));
        let is_read = |name: &String| earlier().any(|(known, _)| known == name);
        self.is_whole &= imports.iter().all(|import| import.file.as_ref().is_some_and(is_read));
        let functions = Definition::all(&ast, |name| self.sources.definition(self.pieces - 1, name));
        self.units.push(Unit { origin, ast, functions, imports });
    }

    fn parse_source(&mut self, host: &Host, source: &str) -> Option<AST> {
        let mut scope = Scope::new();
        scope.push_constant("params", ());
        while scope.len() <= UNKNOWN_VARIABLES_MAX {
            let error = match host.rhai.compile_with_scope(&scope, source) {
                Ok(ast) => return Some(ast),
                Err(error) => error,
            };
            let problem = self.sources.problem(error.position(), &error.err_type().to_string());
            self.problems.push(problem.help(hints::for_syntax(&error, source, self.plan)));
            let ParseErrorType::VariableUndefined(name) = error.err_type() else { break };
            scope.push(name, ());
        }
        None
    }

    /// The script and the rules.
    pub fn roots(&self) -> impl Iterator<Item = &Unit> {
        self.units.iter().filter(|unit| !matches!(unit.origin, Origin::Helper(_)))
    }

    pub fn helper(&self, name: &str) -> Option<&Unit> {
        self.units.iter().find(|unit| matches!(&unit.origin, Origin::Helper(helper) if helper == name))
    }

    /// These units, with the files whose functions join theirs.
    pub fn family<'a>(&'a self, units: impl IntoIterator<Item = &'a Unit>) -> Vec<&'a Unit> {
        let (mut family, mut seen, mut next) = (Vec::from_iter(units), BTreeSet::new(), 0);
        while let Some(unit) = family.get(next) {
            let joining = unit.imports.iter().filter(|it| it.alias.is_none()).filter_map(|it| it.file.as_deref());
            family.extend(joining.filter(|name| seen.insert(*name)).filter_map(|name| self.helper(name)));
            next += 1;
        }
        family
    }

    fn joined<'a>(&'a self, units: impl IntoIterator<Item = &'a Unit>) -> AST {
        let mut joined = AST::empty();
        self.family(units).into_iter().for_each(|unit| _ = joined.combine(unit.ast.clone()));
        joined
    }
}
