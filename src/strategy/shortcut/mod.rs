//! Runs the plain part of a market handler without the interpreter, which costs several times as much.
//!
//! At most events a handler only reads, compares and states its target. That much is resolved once, at load. A shortcut
//! writes nothing, so on reaching anything else, an error included, it gives up and the interpreter starts afresh.

mod operators;
mod resolve;

use std::borrow::Cow;
use std::cell::OnceCell;

use rhai::{Dynamic, Map, Position};
use smallvec::SmallVec;

use self::operators::Operator;
use super::api::{Context, Function, Gauge};
use super::objects;
use crate::model::{InstrumentId, MarketEvent};

const LOCALS_MAX: usize = 12;

pub(super) struct Shortcut(Node);

enum Node {
    /// Only the interpreter can go on from here.
    Unusual,
    Constant(Dynamic),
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
    Let(usize, Box<Node>),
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

enum Stop {
    Unusual,
    Returned(Dynamic),
}

struct Run<'a> {
    context: &'a mut Context,
    this: &'a Map,
    id: &'a InstrumentId,
    event: &'a MarketEvent,
    /// With no loop and no assignment, each is set once at most.
    locals: &'a [OnceCell<Dynamic>],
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
        let (this, locals) = (this.read_lock::<Map>()?, [const { OnceCell::new() }; LOCALS_MAX]);
        match (Run { context, this: &this, id, event, locals: &locals }).value(&self.0) {
            Ok(value) => Some(value.into_owned()),
            Err(Stop::Returned(value)) => Some(value),
            Err(Stop::Unusual) => None,
        }
    }
}

impl<'a> Run<'a> {
    fn value(&mut self, node: &'a Node) -> Result<Cow<'a, Dynamic>, Stop> {
        let owned = match node {
            Node::Unusual => None,
            Node::Constant(value) => return Ok(Cow::Borrowed(value)),
            Node::Local(slot) => return self.locals[*slot].get().map(Cow::Borrowed).ok_or(Stop::Unusual),
            Node::State(name) => return self.this.get(name.as_str()).map(Cow::Borrowed).ok_or(Stop::Unusual),
            Node::Event(name) => self.event_field(name),
            Node::Field(map, name) => self.value(map)?.read_lock::<Map>().and_then(|it| it.get(name.as_str()).cloned()),
            Node::Call(site) => match site.gauge.get() {
                Some(gauge) => gauge.value(self.context, self.id).ok(),
                None => self.call(site)?,
            },
            Node::Not(operand) => Some((!self.holds(operand)?).into()),
            Node::Negate(operand) => operators::negate(&*self.value(operand)?),
            Node::Binary(operator, pair) => operator.apply(&*self.value(&pair[0])?, &*self.value(&pair[1])?),
            Node::Logic { decider, operands } => Some(self.logic(*decider, operands)?.into()),
            Node::If(parts) => {
                let [condition, then, otherwise] = &**parts;
                return if self.holds(condition)? { self.value(then) } else { self.value(otherwise) };
            }
            Node::Let(slot, value) => self.locals[*slot].set(self.value(value)?.into_owned()).ok().map(Dynamic::from),
            Node::Block(nodes) => return nodes.iter().try_fold(Cow::Owned(Dynamic::UNIT), |_, node| self.value(node)),
            Node::Return(value) => return Err(Stop::Returned(self.value(value)?.into_owned())),
        };
        owned.map(Cow::Owned).ok_or(Stop::Unusual)
    }

    fn holds(&mut self, node: &'a Node) -> Result<bool, Stop> {
        self.value(node)?.as_bool().map_err(|_| Stop::Unusual)
    }

    fn logic(&mut self, decider: bool, operands: &'a [Node]) -> Result<bool, Stop> {
        for operand in operands {
            if self.holds(operand)? == decider {
                return Ok(decider);
            }
        }
        Ok(!decider)
    }

    fn event_field(&mut self, name: &str) -> Option<Dynamic> {
        let mut field = objects::market_event(self.id, self.event, Some(name));
        if let MarketEvent::Candle(bar) = self.event {
            self.context.note_field(name, &mut field, self.id, bar);
        }
        (!field.is_unit()).then_some(field)
    }

    fn call(&mut self, site: &'a Site) -> Result<Option<Dynamic>, Stop> {
        let mut values = SmallVec::<[_; 4]>::new();
        for node in &site.arguments {
            values.push(self.value(node)?);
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
        Ok(result)
    }
}
