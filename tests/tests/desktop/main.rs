//! The real programs in a private session, with real clients and real buses but no hardware.

mod adapters;
mod calibration;
mod clients;
mod conformance;
mod control;
mod doctor;
mod enable;
mod hints;
mod keys;
mod kiosk;
mod media;
mod methods;
mod outputs;
mod packaging;
mod parsers;
mod plans;
mod quality;
mod released;
mod security;
mod service;
mod settings;
mod sharing;
mod tools;
mod windows;
mod worth;
mod x11;
