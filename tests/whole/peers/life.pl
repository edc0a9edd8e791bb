#!/usr/bin/perl
# Takes a number through its life with Net::EPP. After each step it prints the result code and
# what dig finds, and it saves every response. Usage: life.pl EPP_PORT DNS_PORT CA_FILE
use strict;
use warnings;
use Net::EPP::Simple;
use Net::EPP::Frame;

my ($epp_port, $dns_port, $ca_file) = @ARGV;
my $name  = '3.8.0.0.6.9.2.3.6.1.4.4.e164.arpa';
my $saved = 0;

package Recorder {
    use parent -norequire, 'Net::EPP::Simple';

    sub get_frame {
        my ($self) = @_;
        my $frame = $self->SUPER::get_frame;
        $frame->toFile('frame-' . $saved++ . '.xml') if $frame;
        return $frame;
    }
}

sub connect_as {
    my ($user) = @_;
    my %where = (host => 'localhost', port => $epp_port, verify => 1, ca_file => $ca_file, load_config => 0);
    return Recorder->new(%where, user => $user, pass => 'pass-word') // die "$Net::EPP::Simple::Error\n";
}

sub report {
    my ($step, $code) = @_;
    open my $dig, '-|', 'dig', '@127.0.0.1', '-p', $dns_port, '+short', $name, 'NAPTR' or die "dig: $!\n";
    my @uris = map { (split /!/x)[2] } <$dig>;
    close $dig or die "dig failed\n";
    print join(' ', $step, $code, @uris), "\n";
    return;
}

sub with_naptrs {
    my ($frame, $verb, $inner) = @_;
    my $xml = qq{<extension xmlns="urn:ietf:params:xml:ns:epp-1.0">}
      . qq{<$verb xmlns="urn:ietf:params:xml:ns:e164epp-1.0">$inner</$verb></extension>};
    my $extension = XML::LibXML->load_xml(string => $xml)->documentElement;
    $frame->command->insertBefore($frame->importNode($extension), $frame->clTRID);
    return $frame;
}

sub naptr {
    my ($user) = @_;
    return '<naptr><order>100</order><pref>10</pref><flags>u</flags><svc>E2U+sip</svc>'
      . "<regex>!^.*\$!sip:$user!</regex></naptr>";
}

my ($losing, $gaining) = map { connect_as($_) } qw(ClientX ClientY);
my $address = { street => ['1 Way'], city => 'Town', sp => '', pc => 'A1', cc => 'GB' };
$losing->create_contact({
    id => 'holder', postalInfo => { int => { name => 'Holder', org => '', addr => $address } },
    voice => '+44.1632960083', fax => '', email => 'holder@example.com', authInfo => 'contact-pw',
});
report('contact', $losing->code);
$losing->create_host({ name => 'ns.example.com', addrs => [] });
report('host', $losing->code);
report('check', $losing->check_domain($name));

my $create = Net::EPP::Frame::Command::Create::Domain->new;
$create->setDomain($name);
$create->setPeriod(1);
$create->setNS('ns.example.com');
$create->setRegistrant('holder');
$create->setAuthInfo('domain-pw');
report('create', $losing->request(with_naptrs($create, 'create', naptr('first')))->code);

my $update = Net::EPP::Frame::Command::Update::Domain->new;
$update->setDomain($name);
my $change = '<add>' . naptr('second') . '</add><rem>' . naptr('first') . '</rem>';
report('update', $losing->request(with_naptrs($update, 'update', $change))->code);

$gaining->domain_transfer_request($name, 'domain-pw', 1);
report('request', $gaining->code);
$losing->domain_transfer_approve($name);
report('approve', $losing->code);
report('sponsor', $gaining->domain_info($name)->{clID});
$gaining->delete_domain($name);
report('delete', $gaining->code);
$_->logout for $losing, $gaining;
