<?php
[, $wsdl, $version, $user, $password, $file] = $argv;
$client = new SoapClient($wsdl, ['soap_version' => $version === '1.2' ? SOAP_1_2 : SOAP_1_1, 'cache_wsdl' => WSDL_CACHE_NONE]);
$token = $client->GetAcces(['User' => $user, 'Password' => $password])->GetAccesResult;
echo json_encode([
    $client->GetAcces(['User' => $user, 'Password' => 'wrong'])->GetAccesResult,
    $client->SendData(['Token' => $token, 'Event_CAP' => file_get_contents($file)])->SendDataResult,
    $client->SendData(['Token' => $token, 'Event_CAP' => null])->SendDataResult,
]);
