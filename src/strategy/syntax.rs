//! Ways to read Rhai's syntax tree.

use rhai::{AST, ASTNode, Dynamic, Expr, FnCallExpr, Position, ScriptFnMetadata, Stmt};

use super::state;
use crate::model::{Fields, Value};

/// A script's function.
pub(super) struct Definition {
    pub name: String,
    pub parameters: Vec<String>,
    pub position: Position,
    /// Holds this function alone.
    body: AST,
}

impl Definition {
    pub fn all(ast: &AST, position: impl Fn(&str) -> Position) -> Vec<Self> {
        let define = |function: ScriptFnMetadata| {
            // Rhai's `clone_functions_only_filtered` ignores its filter.
            let mut body = ast.clone_functions_only();
            body.retain_functions(|_, _, name, count| (name, count) == (function.name, function.params.len()));
            let parameters = function.params.iter().map(ToString::to_string).collect();
            Self { name: function.name.into(), parameters, position: position(function.name), body }
        };
        ast.iter_functions().map(define).collect()
    }

    pub fn is_closure(&self) -> bool {
        self.name.starts_with("anon$")
    }

    pub fn uses_this(&self) -> bool {
        let mut found = false;
        self.walk(|node, _| found |= matches!(node, ASTNode::Expr(Expr::ThisPtr(_))));
        found
    }

    /// False only if each `this` in it begins a path of fields and indexes, which is read and no more.
    pub fn may_write_this(&self) -> bool {
        let (mut mentions, mut reads) = (0, 0);
        self.walk(|node, parent| match node {
            ASTNode::Expr(Expr::ThisPtr(_)) => mentions += 1,
            ASTNode::Expr(path @ (Expr::Dot(chain, ..) | Expr::Index(chain, ..))) => {
                let is_operand = match parent {
                    Some(ASTNode::Stmt(Stmt::Assignment(assignment))) => std::ptr::eq(&assignment.1.lhs, *path),
                    Some(ASTNode::Expr(Expr::Dot(outer, ..) | Expr::Index(outer, ..))) => {
                        std::ptr::eq(&outer.lhs, *path)
                    }
                    _ => false,
                };
                reads += usize::from(matches!(chain.lhs, Expr::ThisPtr(_)) && !is_operand && !has_method(&chain.rhs));
            }
            _ => {}
        });
        mentions > reads
    }

    pub fn uses_parameters(&self) -> bool {
        let mut found = false;
        self.walk(|node, _| {
            let name = if let ASTNode::Expr(expression) = node { variable(expression) } else { None };
            found |= name.is_some_and(|name| self.parameters.iter().any(|parameter| parameter == name));
            found |= call(node).is_some_and(|(call, _)| call.capture_parent_scope);
        });
        found
    }

    pub fn walk(&self, visit: impl FnMut(&ASTNode, Option<&ASTNode>)) {
        walk(&self.body, visit);
    }
}

/// Calls `visit` with each node, and the one that holds it.
pub(super) fn walk(ast: &AST, mut visit: impl FnMut(&ASTNode, Option<&ASTNode>)) {
    ast.walk(&mut |path| visit_path(path, &mut visit));
}

fn visit_path(path: &[ASTNode], visit: &mut dyn FnMut(&ASTNode, Option<&ASTNode>)) -> bool {
    path.split_last().into_iter().for_each(|(node, above)| visit(node, above.last()));
    // Rhai's walk leaves out the value of a `break`.
    if let Some(ASTNode::Stmt(Stmt::BreakLoop(Some(value), ..))) = path.last() {
        value.walk(&mut Vec::new(), &mut |path| visit_path(path, visit));
    }
    true
}

fn has_method(chain: &Expr) -> bool {
    match chain {
        Expr::Dot(link, ..) | Expr::Index(link, ..) => has_method(&link.lhs) || has_method(&link.rhs),
        link => matches!(link, Expr::MethodCall(..)),
    }
}

/// A call or an operator, but not a method.
pub(super) fn call<'a>(node: &ASTNode<'a>) -> Option<(&'a FnCallExpr, Position)> {
    match *node {
        ASTNode::Stmt(Stmt::FnCall(call, position)) | ASTNode::Expr(Expr::FnCall(call, position)) => {
            Some((call, *position))
        }
        _ => None,
    }
}

/// For `root.a.b[0].c`: the root, and the names as far as they are written out.
pub(super) fn access(expression: &Expr) -> Option<(&Expr, Vec<(&str, Position)>)> {
    let (Expr::Dot(chain, ..) | Expr::Index(chain, ..)) = expression else { return None };
    let (mut names, mut rest) = (Vec::new(), &chain.rhs);
    loop {
        let (head, tail) = match rest {
            Expr::Dot(link, ..) | Expr::Index(link, ..) => (&link.lhs, Some(&link.rhs)),
            last => (last, None),
        };
        match head {
            Expr::Property(property, position) => names.push((property.2.as_str(), *position)),
            Expr::StringConstant(name, position) => names.push((name.as_str(), *position)),
            _ => return Some((&chain.lhs, names)),
        }
        let Some(tail) = tail else { return Some((&chain.lhs, names)) };
        rest = tail;
    }
}

pub(super) fn variable(expression: &Expr) -> Option<&str> {
    if let Expr::Variable(variable, ..) = expression { Some(&variable.1) } else { None }
}

pub(super) fn entries(expression: &Expr) -> impl Iterator<Item = (&str, Position, &Expr)> {
    let map = if let Expr::Map(map, _) = expression { Some(&map.0) } else { None };
    map.into_iter().flatten().map(|(key, value)| (key.name.as_str(), key.pos, value))
}

/// For `root.name`, when that is the whole expression.
pub(super) fn field(expression: &Expr) -> Option<(&Expr, &str)> {
    let Expr::Dot(access, ..) = expression else { return None };
    let Expr::Property(property, _) = &access.rhs else { return None };
    Some((&access.lhs, &property.2))
}

/// The name in `params.name`.
pub(super) fn param(expression: &Expr) -> Option<&str> {
    field(expression).filter(|(root, _)| variable(root) == Some("params")).map(|(_, name)| name)
}

/// The value of a literal, or of `params.name`.
pub(super) fn constant(expression: &Expr, params: &Fields) -> Option<Dynamic> {
    match expression {
        Expr::DynamicConstant(value, _) => Some((**value).clone()),
        Expr::BoolConstant(flag, _) => Some((*flag).into()),
        Expr::IntegerConstant(number, _) => Some((*number).into()),
        Expr::StringConstant(text, _) => Some(text.clone().into()),
        Expr::Unit(_) => Some(Dynamic::UNIT),
        _ => params.get(param(expression)?).map(|value: &Value| state::load_value(value)),
    }
}
