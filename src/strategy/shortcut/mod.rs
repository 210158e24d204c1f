//! Runs the plain part of a market handler without the interpreter, which costs several times as much.
//!
//! At most events a handler only reads, compares and states its target. That much is resolved once, at load. A shortcut
//! writes nothing, so on reaching anything else, an error included, it gives up and the interpreter starts afresh.

mod operators;
mod resolve;
mod value;

use std::borrow::Cow;
use std::cell::OnceCell;

use rhai::{Dynamic, Map, Position};
use smallvec::SmallVec;

use self::operators::Operator;
use self::value::Value;
use super::api::{Context, Function, Gauge};
use super::objects;
use crate::model::{InstrumentId, MarketEvent};

pub(super) struct Shortcut(Node);

enum Node {
    /// Only the interpreter can go on from here.
    Unusual,
    Constant(Dynamic),
    /// By its place among the variables in scope.
    Local(usize),
    /// A field of `this`.
    State(String),
    /// A field of the handler's argument.
    Event(String),
    Field(Box<Node>, String),
    Call(Box<Site>),
    Not(Box<Node>),
    Negate(Box<Node>),
    Binary(Operator, Box<[Node; 2]>),
    /// `&&` or `||`, which ends at the first operand that is `decider`.
    Logic {
        decider: bool,
        operands: Vec<Node>,
    },
    /// The condition, and the two branches.
    If(Box<[Node; 3]>),
    Let(Box<Node>),
    Block(Vec<Node>),
    Return(Box<Node>),
}

struct Site {
    function: &'static Function,
    arguments: Vec<Node>,
    position: Position,
    /// What an indicator with constant arguments turned out to ask.
    gauge: OnceCell<Gauge>,
}

/// Why a node gave no value.
enum Stop {
    Unusual,
    Returned,
}

struct Run<'a> {
    context: &'a mut Context,
    this: &'a Map,
    id: &'a InstrumentId,
    event: &'a MarketEvent,
    /// The variables in scope, the innermost last.
    locals: SmallVec<[Value<'a>; 8]>,
    returned: Value<'a>,
}

impl Shortcut {
    /// None if it gave up, and then whatever it left in the context is to be undone.
    pub fn run(
        &self,
        context: &mut Context,
        this: &Dynamic,
        id: &InstrumentId,
        event: &MarketEvent,
    ) -> Option<Dynamic> {
        let this = this.read_lock::<Map>()?;
        let mut run = Run { context, this: &this, id, event, locals: SmallVec::new(), returned: Value::Unit };
        match run.value(&self.0) {
            Ok(value) => Some(value.to_dynamic().into_owned()),
            Err(Stop::Returned) => Some(run.returned.to_dynamic().into_owned()),
            Err(Stop::Unusual) => None,
        }
    }
}

impl<'a> Run<'a> {
    fn value(&mut self, node: &'a Node) -> Result<Value<'a>, Stop> {
        let value = match node {
            Node::Unusual => None,
            Node::Constant(value) => Some(Value::given(value)),
            Node::Local(place) => self.locals.get(*place).cloned(),
            Node::State(name) => self.this.get(name.as_str()).map(Value::given),
            Node::Event(name) => self.event_field(name),
            Node::Field(map, name) => field(&self.value(map)?, name),
            Node::Call(site) => match site.gauge.get() {
                Some(gauge) => gauge.value(self.context, self.id).ok().map(Value::Number),
                None => self.call(site)?,
            },
            Node::Not(operand) => Some(Value::Flag(!self.holds(operand)?)),
            Node::Negate(operand) => operators::negate(&self.value(operand)?),
            Node::Binary(operator, pair) => operator.apply(&self.value(&pair[0])?, &self.value(&pair[1])?),
            Node::Logic { decider, operands } => Some(Value::Flag(self.logic(*decider, operands)?)),
            Node::If(parts) => {
                let [condition, then, otherwise] = &**parts;
                return if self.holds(condition)? { self.value(then) } else { self.value(otherwise) };
            }
            Node::Let(value) => {
                let value = self.value(value)?;
                self.locals.push(value);
                Some(Value::Unit)
            }
            Node::Block(nodes) => return self.block(nodes),
            Node::Return(value) => {
                self.returned = self.value(value)?;
                return Err(Stop::Returned);
            }
        };
        value.ok_or(Stop::Unusual)
    }

    fn block(&mut self, nodes: &'a [Node]) -> Result<Value<'a>, Stop> {
        let depth = self.locals.len();
        let last = nodes.iter().try_fold(Value::Unit, |_, node| self.value(node));
        self.locals.truncate(depth);
        last
    }

    fn holds(&mut self, node: &'a Node) -> Result<bool, Stop> {
        if let Value::Flag(flag) = self.value(node)? { Ok(flag) } else { Err(Stop::Unusual) }
    }

    fn logic(&mut self, decider: bool, operands: &'a [Node]) -> Result<bool, Stop> {
        for operand in operands {
            if self.holds(operand)? == decider {
                return Ok(decider);
            }
        }
        Ok(!decider)
    }

    #[inline(never)]
    fn event_field(&mut self, name: &str) -> Option<Value<'a>> {
        let mut field = objects::market_event(self.id, self.event, Some(name));
        if let MarketEvent::Candle(bar) = self.event {
            self.context.note_field(name, &mut field, self.id, bar);
        }
        (!field.is_unit()).then(|| Value::made(field))
    }

    /// Kept apart, as is the one above, or every node would pay for its large frame.
    #[inline(never)]
    fn call(&mut self, site: &'a Site) -> Result<Option<Value<'a>>, Stop> {
        let mut values = SmallVec::<[Cow<Dynamic>; 4]>::new();
        for node in &site.arguments {
            values.push(match self.value(node)? {
                Value::Given(value) => Cow::Borrowed(value),
                value => Cow::Owned(value.to_dynamic().into_owned()),
            });
        }
        let mut arguments = SmallVec::<[&Dynamic; 4]>::new();
        values.iter().for_each(|value| arguments.push(value));
        self.context.last_gauge = None;
        let result = site.function.call(self.context, &arguments, site.position).ok();
        if let Some(gauge) = self.context.last_gauge
            && site.arguments.iter().all(|node| matches!(node, Node::Constant(_)))
        {
            site.gauge.get_or_init(|| gauge);
        }
        Ok(result.map(Value::made))
    }
}

fn field(map: &Value, name: &str) -> Option<Value<'static>> {
    map.to_dynamic().read_lock::<Map>()?.get(name).cloned().map(Value::made)
}
