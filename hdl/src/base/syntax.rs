//! Builds RustHDL's syntax tree for `hdl_gen`, with little work for the compiler.
//!
//! `hdl_gen` writes a block's `hdl` as nested calls of `Box::new`, `to_string` and `push`. In line,
//! and each with its clean-up for a panic, those were half of this crate's code. `#[scheduled]` puts
//! the names of [`prelude`] in their place: they are out of line, and their values need no drop.

#![allow(non_snake_case)]

use std::mem::ManuallyDrop;

use rust_hdl_core::ast as real;

/// All that `hdl_gen` names, for a module without Rust's own prelude.
pub(crate) mod prelude {
    pub(crate) use std::convert::Into;

    pub(crate) use super::{Box, Name, ast, list as vec};
}

/// A node of the tree, which leaks unless it becomes part of the next one.
pub(crate) struct Node<T>(ManuallyDrop<std::boxed::Box<T>>);

impl<T> Node<T> {
    fn new(value: T) -> Self {
        Self(ManuallyDrop::new(value.into()))
    }

    fn boxed(self) -> std::boxed::Box<T> {
        ManuallyDrop::into_inner(self.0)
    }

    fn take(self) -> T {
        *self.boxed()
    }
}

type Expression = Node<real::VerilogExpression>;
type Statement = Node<real::VerilogStatement>;
type Block = Node<real::VerilogBlock>;

impl<T> Node<Vec<T>> {
    #[inline(never)]
    pub(crate) fn empty() -> Self {
        Self::new(Vec::new())
    }

    #[inline(never)]
    pub(crate) fn push(&mut self, item: impl Into<Node<T>>) {
        self.0.push(item.into().take());
    }
}

macro_rules! list {
    ($($item:expr)?) => {{
        #[allow(unused_mut)]
        let mut list = $crate::base::syntax::Node::empty();
        $(list.push($item);)?
        list
    }};
}

pub(crate) use list;

/// A node is boxed already.
pub(crate) mod Box {
    #[inline(always)]
    pub(crate) fn new<T>(node: T) -> T {
        node
    }
}

/// A name stays as it is until its node is made.
pub(crate) trait Name: Sized {
    #[inline(always)]
    fn to_string(self) -> Self {
        self
    }
}

impl Name for &'static str {}

/// A literal, whose width in Verilog is that of its type.
#[derive(Clone, Copy)]
pub(crate) struct Number(u64, fn(u64) -> real::VerilogLiteral);

macro_rules! numbers {
    ($($type:ty: $convert:expr,)+) => {$(
        impl From<$type> for Number {
            #[inline(always)]
            fn from(value: $type) -> Self {
                Self(value as u64, $convert)
            }
        }
    )+};
}

numbers! {
    bool: |value| (value != 0).into(),
    i32: |value| (value as i32).into(),
    u32: |value| (value as u32).into(),
    u64: |value| value.into(),
    usize: |value| (value as usize).into(),
}

impl Number {
    fn take(self) -> real::VerilogLiteral {
        self.1(self.0)
    }
}

/// Functions in the place of an enum's variants.
macro_rules! variants {
    ($enum:ident -> $result:ty { $($variant:ident($($name:ident: $type:ty => $real:expr),+);)+ }) => {$(
        #[inline(never)]
        pub(crate) fn $variant($($name: $type),+) -> $result {
            Node::new(real::$enum::$variant($($real),+))
        }
    )+};
}

/// The counterpart of RustHDL's module of this name.
pub(crate) mod ast {
    pub(crate) use real::{VerilogOp, VerilogOpUnary};

    use super::{Block, Expression, Node, Number, Statement, real};

    pub(crate) mod VerilogExpression {
        use super::*;

        variants!(VerilogExpression -> Expression {
            Signal(name: &str => name.to_owned());
            Literal(number: Number => number.take());
            Cast(of: Expression => of.boxed(), width: usize => width);
            Paren(inner: Expression => inner.boxed());
            Unary(operator: VerilogOpUnary => operator, of: Expression => of.boxed());
            Binary(
                left: Expression => left.boxed(),
                operator: VerilogOp => operator,
                right: Expression => right.boxed()
            );
            Index(of: Expression => of.boxed(), bit: Expression => bit.boxed());
            Slice(of: Expression => of.boxed(), width: usize => width, at: Expression => at.boxed());
        });
    }

    pub(crate) struct VerilogConditional {
        pub test: Expression,
        pub then: Block,
        pub otherwise: VerilogBlockOrConditional,
    }

    pub(crate) enum VerilogBlockOrConditional {
        Block(Block),
        Conditional(Statement),
        None,
    }

    pub(crate) struct VerilogMatch {
        pub test: Expression,
        pub cases: Node<Vec<real::VerilogCase>>,
    }

    pub(crate) struct VerilogCase {
        pub condition: &'static str,
        pub block: Block,
    }

    impl From<VerilogCase> for Node<real::VerilogCase> {
        fn from(VerilogCase { condition, block }: VerilogCase) -> Self {
            Self::new(real::VerilogCase { condition: condition.to_owned(), block: block.take() })
        }
    }

    pub(crate) struct VerilogLoop {
        pub index: &'static str,
        pub from: Number,
        pub to: Number,
        pub block: Block,
    }

    pub(crate) mod VerilogStatement {
        use super::*;

        variants!(VerilogStatement -> Statement {
            Assignment(to: Expression => to.take(), value: Expression => value.take());
            Macro(block: Block => block.take());
            If(it: VerilogConditional => real::VerilogConditional {
                test: it.test.take(),
                then: it.then.take(),
                otherwise: match it.otherwise {
                    VerilogBlockOrConditional::Block(block) => {
                        real::VerilogBlockOrConditional::Block(block.take())
                    }
                    VerilogBlockOrConditional::Conditional(next) => {
                        real::VerilogBlockOrConditional::Conditional(next.boxed())
                    }
                    VerilogBlockOrConditional::None => real::VerilogBlockOrConditional::None,
                },
            });
            Match(it: VerilogMatch => real::VerilogMatch {
                test: it.test.take(),
                cases: it.cases.take(),
            });
            Loop(it: VerilogLoop => real::VerilogLoop {
                index: it.index.to_owned(),
                from: it.from.take(),
                to: it.to.take(),
                block: it.block.take(),
            });
        });

        pub(crate) struct SliceAssignment {
            pub base: Expression,
            pub width: usize,
            pub offset: Expression,
            pub replacement: Expression,
        }

        impl From<SliceAssignment> for Statement {
            fn from(SliceAssignment { base, width, offset, replacement }: SliceAssignment) -> Self {
                let [base, offset, replacement] = [base, offset, replacement].map(Node::take);
                Self::new(real::VerilogStatement::SliceAssignment {
                    base,
                    width,
                    offset,
                    replacement,
                })
            }
        }
    }

    pub(crate) enum Verilog {
        Combinatorial(Block),
    }

    impl From<Verilog> for real::Verilog {
        fn from(Verilog::Combinatorial(block): Verilog) -> Self {
            Self::Combinatorial(block.take())
        }
    }
}
