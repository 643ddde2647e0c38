//! The real programs in a private session, with real clients and real buses but no hardware.

mod clients;
mod control;
mod media;
mod methods;
mod plans;
mod quality;
mod service;
mod settings;
