//! Turns a handler's syntax into a shortcut, with its names, params and options looked up once.

use std::cell::OnceCell;

use rhai::{ASTFlags, ASTNode, Dynamic, Expr, FnCallExpr, Map, Position, Stmt};

use super::operators::Operator;
use super::{Node, Shortcut, Site};
use crate::strategy::api::{self, Function, Returns};
use crate::strategy::objects::Object;
use crate::strategy::program::Draft;
use crate::strategy::syntax::{self, Definition};

/// More than the interpreter counts for any one piece of syntax, or for an import.
const OPERATIONS_PER_NODE: usize = 10;

struct Resolver<'a> {
    draft: &'a Draft<'a>,
    /// The handler's parameter.
    event: Option<&'a str>,
    /// The variables in scope, the innermost last.
    scope: Vec<String>,
}

impl Shortcut {
    /// None where the plain part alone could use up the handler's budget, which only the interpreter counts.
    pub(in crate::strategy) fn of(function: &Definition, draft: &Draft) -> Option<Self> {
        let event = function.parameters.first().map(String::as_str);
        let mut resolver = Resolver { draft, event, scope: Vec::new() };
        let (mut body, mut size) = (Vec::new(), 1 + draft.units.iter().map(|unit| unit.imports.len()).sum::<usize>());
        function.walk(|node, parent| {
            size += 1;
            if let (ASTNode::Stmt(statement), None) = (node, parent) {
                body.push(resolver.statement(statement));
            }
        });
        let fits = usize::try_from(u64::from(draft.plan.max_operations)).ok()? >= size * OPERATIONS_PER_NODE;
        (fits && event != Some("params") && function.parameters.len() <= 1).then_some(Self(Node::Block(body)))
    }
}

impl Resolver<'_> {
    fn block(&mut self, statements: &[Stmt]) -> Node {
        let depth = self.scope.len();
        let nodes: Vec<_> = statements.iter().map(|statement| self.statement(statement)).collect();
        let has_variables = self.scope.drain(depth..).count() > 0;
        if has_variables {
            Node::Block(nodes)
        } else {
            <[Node; 1]>::try_from(nodes).map_or_else(Node::Block, |[it]| it)
        }
    }

    fn statement(&mut self, statement: &Stmt) -> Node {
        match statement {
            Stmt::Noop(_) => Node::Constant(Dynamic::UNIT),
            Stmt::Expr(expression) => self.expression(expression),
            Stmt::FnCall(call, position) => self.call(call, *position),
            Stmt::Block(block) => self.block(block.statements()),
            Stmt::If(flow, _) => {
                let condition = self.expression(&flow.expr);
                Node::If([condition, self.block(flow.body.statements()), self.block(flow.branch.statements())].into())
            }
            Stmt::Var(variable, ..) if variable.0.name != "params" => {
                let value = self.expression(&variable.1);
                self.scope.push(variable.0.name.to_string());
                Node::Let(value.into())
            }
            // With that flag it is a `throw`.
            Stmt::Return(value, flags, _) if !flags.contains(ASTFlags::BREAK) => {
                Node::Return(value.as_ref().map_or(Node::Constant(Dynamic::UNIT), |it| self.expression(it)).into())
            }
            _ => Node::Unusual,
        }
    }

    fn expression(&mut self, expression: &Expr) -> Node {
        match expression {
            _ if let Some(value) = self.constant(expression) => Node::Constant(value),
            _ if let Some((root, name)) = syntax::field(expression) => self.field(root, name.into()),
            Expr::Variable(variable, ..) if variable.2.is_empty() => {
                self.slot(&variable.1).map_or(Node::Unusual, Node::Local)
            }
            Expr::FnCall(call, position) => self.call(call, *position),
            Expr::Stmt(block) => self.block(block.statements()),
            Expr::And(operands, _) => Node::Logic { decider: false, operands: self.expressions(operands) },
            Expr::Or(operands, _) => Node::Logic { decider: true, operands: self.expressions(operands) },
            _ => Node::Unusual,
        }
    }

    fn expressions(&mut self, all: &[Expr]) -> Vec<Node> {
        all.iter().map(|expression| self.expression(expression)).collect()
    }

    fn constant(&self, expression: &Expr) -> Option<Dynamic> {
        if !matches!(expression, Expr::Map(..)) {
            return syntax::constant(expression, &self.draft.plan.params);
        }
        let entries = syntax::entries(expression).map(|(name, _, value)| Some((name.into(), self.constant(value)?)));
        entries.collect::<Option<Map>>().map(Dynamic::from_map)
    }

    fn slot(&self, name: &str) -> Option<usize> {
        self.scope.iter().rposition(|known| known == name)
    }

    fn field(&mut self, root: &Expr, name: String) -> Node {
        match root {
            Expr::ThisPtr(_) => Node::State(name),
            Expr::Variable(it, ..) if it.2.is_empty() && self.event == Some(&it.1) && self.slot(&it.1).is_none() => {
                Node::Event(name)
            }
            _ => Node::Field(self.expression(root).into(), name),
        }
    }

    fn call(&mut self, call: &FnCallExpr, position: Position) -> Node {
        let name = call.name.as_str();
        let is_own = self.draft.units.iter().flat_map(|unit| &unit.functions).any(|function| function.name == name);
        match (name, &call.args[..]) {
            _ if is_own || call.is_qualified() || call.capture_parent_scope => Node::Unusual,
            ("!", [operand]) => Node::Not(self.expression(operand).into()),
            ("-", [operand]) => Node::Negate(self.expression(operand).into()),
            (_, [left, right]) if let Some(operator) = Operator::written(name) => {
                Node::Binary(operator, [self.expression(left), self.expression(right)].into())
            }
            (_, arguments) => match api::find(name).filter(|function| is_plain(function, arguments.len())) {
                Some(function) => {
                    let (arguments, gauge) = (self.expressions(arguments), OnceCell::new());
                    Node::Call(Site { function, arguments, position, gauge }.into())
                }
                None => Node::Unusual,
            },
        }
    }
}

/// It leaves nothing behind but an intent, and gives nothing that could be over the interpreter's limits on size.
fn is_plain(function: &Function, count: usize) -> bool {
    (function.required..=function.parameters.len() + 1).contains(&count)
        && (!function.acts || function.name == "target")
        && !matches!(function.returns, Returns::List(_) | Returns::One(Object::Book))
}
