//! Fields that do not exist: of `params`, of `this`, and of the maps that a script is given.

use std::collections::{BTreeMap, BTreeSet};

use rhai::{ASTNode, Expr, Position, Stmt};

use super::Linter;
use crate::config::{nearest, suggest};
use crate::model::Value;
use crate::strategy::api::{self, Returns};
use crate::strategy::objects::Object;
use crate::strategy::syntax::{self, Definition};

/// What each of a function's variables holds, where that is certain.
pub(super) type Variables = BTreeMap<String, Option<Object>>;

impl Linter<'_> {
    pub(super) fn check_fields(&mut self) {
        let (mut read, mut reads_any) = (BTreeSet::new(), !self.draft.is_whole);
        for function in self.draft.units.iter().flat_map(|unit| &unit.functions) {
            let variables = self.variables(function);
            function.walk(|node, above| {
                syntax::call(node)
                    .into_iter()
                    .for_each(|(call, position)| self.check_comparison(call, position, &variables));
                let ASTNode::Expr(expression) = node else { return };
                let is_accessed = matches!(above, Some(ASTNode::Expr(Expr::Dot(..) | Expr::Index(..))));
                reads_any |= syntax::variable(expression) == Some("params") && !is_accessed;
                match syntax::access(expression) {
                    Some((root, path)) if syntax::variable(root) == Some("params") => {
                        reads_any |= path.is_empty();
                        read.extend(path.first().map(|(name, _)| name.to_string()));
                        self.check_params(&path);
                    }
                    Some((Expr::ThisPtr(_), path)) if !function.is_closure() => self.check_state(&path),
                    Some((root, path)) => self.check_object(self.object(root, &variables), &path),
                    None => {}
                }
            });
        }
        self.remarks.unread_params =
            self.draft.plan.params.keys().filter(|name| !reads_any && !read.contains(*name)).cloned().collect();
    }

    fn variables(&self, function: &Definition) -> Variables {
        let given = self.survey.event_of(function).and_then(Object::of);
        let mut variables: Variables = function.parameters.iter().map(|name| (name.clone(), given)).collect();
        function.walk(|node, _| {
            let (name, object) = match node {
                ASTNode::Stmt(Stmt::Var(it, ..)) => (it.0.name.as_str(), self.object(&it.1, &Variables::new())),
                ASTNode::Stmt(Stmt::For(it, _)) => (it.0.name.as_str(), self.element(&it.2.expr)),
                ASTNode::Stmt(Stmt::Assignment(it)) => (syntax::variable(&it.1.lhs).unwrap_or_default(), None),
                _ => return,
            };
            variables
                .entry(name.into())
                .and_modify(|known| *known = known.filter(|it| Some(*it) == object))
                .or_insert(object);
        });
        variables
    }

    fn returns(&self, expression: &Expr) -> Option<Returns> {
        let Expr::FnCall(call, _) = expression else { return None };
        let is_hidden =
            self.draft.units.iter().flat_map(|unit| &unit.functions).any(|it| it.name == call.name.as_str());
        api::find(&call.name).filter(|_| !is_hidden).map(|function| function.returns)
    }

    pub(super) fn object(&self, expression: &Expr, variables: &Variables) -> Option<Object> {
        match self.returns(expression) {
            Some(Returns::One(object)) => Some(object),
            _ => *variables.get(syntax::variable(expression)?)?,
        }
    }

    fn element(&self, list: &Expr) -> Option<Object> {
        let may_be_the_users = syntax::param(list).is_some() || self.mentions.keys.contains("positions");
        match (self.returns(list), syntax::field(list)) {
            (Some(Returns::List(object)), _) => Some(object),
            (_, Some((Expr::ThisPtr(_), _))) => None,
            (_, Some((_, "positions"))) if !may_be_the_users => Some(Object::Position),
            _ => None,
        }
    }

    fn check_params(&mut self, path: &[(&str, Position)]) {
        let mut fields = &self.draft.plan.params;
        for (name, position) in path {
            match fields.get(*name) {
                Some(Value::Map(inner)) => fields = inner,
                None if !self.mentions.looked_for.contains(*name) => {
                    let meant = nearest(name, fields.keys().map(String::as_str));
                    let help = meant
                        .map_or("add it under `params` in the config".into(), |it| format!("did you mean `{it}`?"));
                    return self.fault(*position, &format!("`params` has no `{name}`; {help}"));
                }
                _ => return,
            }
        }
    }

    /// Only a warning, because the stored state may have it from an earlier version.
    fn check_state(&mut self, path: &[(&str, Position)]) {
        let (mentions, Some((name, position))) = (&self.mentions, path.first()) else { return };
        let known =
            || mentions.keys.iter().chain(&mentions.assigned).chain(self.draft.plan.state.keys()).map(String::as_str);
        if self.draft.is_whole && !known().any(|key| key == *name) && !mentions.texts.contains(*name) {
            let remedy = "give it a default in `init()`, or under `state` in the config";
            let help = nearest(name, known()).map_or(remedy.into(), |meant| format!("did you mean `{meant}`?"));
            self.warn(*position, &format!("`this.{name}` is never set; {help}"));
        }
    }

    fn check_object(&mut self, object: Option<Object>, path: &[(&str, Position)]) {
        let (Some(object), Some((name, position))) = (object, path.first()) else { return };
        if !object.fields().any(|field| field == *name) && !self.mentions.assigned.contains(*name) {
            self.fault(*position, &format!("there is no field `{name}`; {}", suggest(name, object.fields())));
        } else if matches!(*name, "funding_rate" | "next_funding") {
            self.check_funding(*position);
        }
    }
}
