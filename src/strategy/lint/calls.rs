//! Calls: whether the function exists, and how many arguments it takes.

use std::collections::{BTreeMap, BTreeSet};

use rhai::{ASTNode, Expr, FnCallExpr, Position};

use super::Linter;
use crate::config::{Role, nearest, suggest};
use crate::model::Handler;
use crate::strategy::Routine;
use crate::strategy::api;
use crate::strategy::program::{Origin, Unit};
use crate::strategy::syntax::{self, Definition};

/// Part of the language, and so not among the registered functions.
const KEYWORD_FUNCTIONS: [&str; 9] =
    ["Fn", "call", "curry", "debug", "is_def_fn", "is_def_var", "is_shared", "print", "type_of"];

/// How many arguments each registered function takes.
type Library = BTreeMap<String, BTreeSet<usize>>;

/// The functions that code in one place can reach, and where that is.
pub(super) struct Place<'a> {
    library: &'a Library,
    own: Vec<&'a Definition>,
    pub is_condition: bool,
    /// Its event has no symbol, and the strategy has several.
    pub needs_symbol: bool,
}

impl Linter<'_> {
    pub(super) fn check_calls(&mut self, rhai: &rhai::Engine) {
        let (draft, mut library) = (self.draft, Library::new());
        let registered =
            rhai.collect_fn_metadata(None, |it| Some((it.metadata.name.to_string(), it.metadata.num_params)), true);
        registered.into_iter().for_each(|(name, count)| _ = library.entry(name).or_default().insert(count));
        let main = draft.family(draft.roots());
        for unit in &draft.units {
            let family =
                if main.iter().any(|it| it.origin == unit.origin) { main.clone() } else { draft.family([unit]) };
            let own = family.into_iter().flat_map(|unit| &unit.functions).collect();
            let is_condition = matches!(unit.origin, Origin::Rule(Routine::When(_)));
            let mut place = Place { library: &library, own, is_condition, needs_symbol: false };
            for function in &unit.functions {
                place.needs_symbol = self.lacks_symbol(unit, function);
                function.walk(|node, _| match (node, syntax::call(node)) {
                    (ASTNode::Expr(Expr::MethodCall(call, position)), _) => self.check_method(call, *position, &place),
                    (_, Some((call, position))) if call.op_token.is_none() => self.check_call(call, position, &place),
                    _ => {}
                });
            }
        }
    }

    fn lacks_symbol(&self, unit: &Unit, function: &Definition) -> bool {
        let event = self.survey.event_of(function).filter(|_| !matches!(unit.origin, Origin::Helper(_)));
        let has_none = |event: Handler| {
            !event.is_market() && !matches!(event, Handler::Order | Handler::Fill | Handler::Data | Handler::Signal)
        };
        let may_get_one = event == Some(Handler::Timer) && self.survey.called.contains("after");
        let plan = self.draft.plan;
        let is_unclear = plan.instruments.len() > 1 || (plan.role == Role::Guard && plan.instruments.is_empty());
        event.is_some_and(has_none) && !may_get_one && is_unclear && !plan.per_symbol
    }

    fn check_call(&mut self, call: &FnCallExpr, position: Position, place: &Place) {
        let (name, count) = (call.name.as_str(), call.args.len());
        if !call.namespace.is_empty() {
            return self.check_imported_call(call, position);
        }
        if let Some(function) = place.own.iter().find(|it| it.name == name && it.parameters.len() == count) {
            if function.uses_this() {
                self.fault(
                    position,
                    &format!("`{name}` uses `this`, which a plain call does not pass; write `this.{name}(...)`"),
                );
            }
        } else if let Some(function) = api::find(name) {
            self.check_api_call(function, call, position, place);
        } else if !KEYWORD_FUNCTIONS.contains(&name) {
            self.check_exists(name, (count, count), position, place);
        }
    }

    /// A method may also be a function pointer in a field of the map that it is called on.
    fn check_method(&mut self, call: &FnCallExpr, position: Position, place: &Place) {
        let (name, mentions) = (call.name.as_str(), &self.mentions);
        if !KEYWORD_FUNCTIONS.contains(&name) && !mentions.keys.contains(name) && !mentions.assigned.contains(name) {
            self.check_exists(name, (call.args.len(), call.args.len() + 1), position, place);
        }
    }

    /// A method's object is `this` to a script's function, and a first argument to a registered one.
    fn check_exists(&mut self, name: &str, (given, given_natively): (usize, usize), position: Position, place: &Place) {
        let own = place.own.iter().filter(|it| it.name == name).map(|it| it.parameters.len());
        let native = place
            .library
            .get(name)
            .into_iter()
            .flatten()
            .filter_map(|count| (count + given).checked_sub(given_natively));
        let counts: BTreeSet<_> = own.chain(native).collect();
        if counts.contains(&given) || !self.draft.is_whole {
            return;
        }
        let own_names = place.own.iter().map(|it| it.name.as_str()).chain(api::FUNCTIONS.iter().map(|it| it.name));
        let message = match nearest(name, own_names).or_else(|| nearest(name, place.library.keys().map(String::as_str)))
        {
            _ if name == "not" => "there is no function `not`; write `!`".into(),
            _ if !counts.is_empty() => wrong_count(name, given, counts),
            Some(meant) if meant != name => format!("there is no function `{name}`; did you mean `{meant}`?"),
            _ => format!("there is no function `{name}`; docs/scripts.md lists the functions"),
        };
        self.fault(position, &message);
    }

    fn check_imported_call(&mut self, call: &FnCallExpr, position: Position) {
        let (draft, name) = (self.draft, call.name.as_str());
        let mut imports = draft.units.iter().flat_map(|unit| &unit.imports);
        let import = imports.find(|import| import.alias.as_deref() == Some(call.namespace.root()));
        let Some(helper) = import.and_then(|import| draft.helper(import.file.as_ref()?)) else { return };
        let functions: Vec<_> = draft.family([helper]).into_iter().flat_map(|unit| &unit.functions).collect();
        let counts: BTreeSet<_> = functions.iter().filter(|it| it.name == name).map(|it| it.parameters.len()).collect();
        if counts.is_empty() && call.namespace.path.len() == 1 {
            let help = suggest(name, functions.iter().filter(|it| !it.is_closure()).map(|it| it.name.as_str()));
            self.fault(position, &format!("`{}` has no function `{name}`; {help}", call.namespace.root()));
        } else if !counts.is_empty() && !counts.contains(&call.args.len()) {
            self.fault(position, &wrong_count(name, call.args.len(), counts));
        }
    }
}

pub(super) fn arguments(count: usize) -> String {
    format!("{count} argument{}", if count == 1 { "" } else { "s" })
}

fn wrong_count(name: &str, given: usize, counts: BTreeSet<usize>) -> String {
    let counts: Vec<_> = counts.iter().map(usize::to_string).collect();
    format!("`{name}` is given {}; it takes {}", arguments(given), counts.join(" or "))
}
